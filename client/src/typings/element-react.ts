// The types of `presignd-client/element/react`, which add the element to the JSX of React 18 and 19.
import type { DetailedHTMLProps, HTMLAttributes } from 'react';
import type { FailedEvent, PresigndUploadElement, PresigndUploadProps, RemovedEvent, UploadedEvent } from './element.js';

export * from './element.js';

interface ReactProps extends PresigndUploadProps, HTMLAttributes<PresigndUploadElement> {
  /** React 18 does not turn `className` into `class` on a custom element. */
  class?: string | undefined;
  onuploaded?: ((event: UploadedEvent) => void) | undefined;
  onfailed?: ((event: FailedEvent) => void) | undefined;
  onremoved?: ((event: RemovedEvent) => void) | undefined;
}

type ElementProps = DetailedHTMLProps<ReactProps, PresigndUploadElement>;

declare module 'react' {
  namespace JSX {
    interface IntrinsicElements {
      'presignd-upload': ElementProps;
    }
  }
}
