// The types of `presignd-client/element/vue`, which add the element to Vue's templates.
import type { HTMLAttributes, ReservedProps } from 'vue';
import type { FailedEvent, PresigndUploadElement, PresigndUploadProps, RemovedEvent, UploadedEvent } from './element.js';

export * from './element.js';

interface VueProps extends PresigndUploadProps, HTMLAttributes, ReservedProps {
  onUploaded?: ((event: UploadedEvent) => void) | undefined;
  onFailed?: ((event: FailedEvent) => void) | undefined;
  onRemoved?: ((event: RemovedEvent) => void) | undefined;
}

declare module 'vue' {
  interface GlobalComponents {
    'presignd-upload': new () => PresigndUploadElement & { $props: VueProps };
  }
}
