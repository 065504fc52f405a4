// The types of `presignd-client/element`. JSDoc cannot add to global interfaces, so this is TypeScript.
import type { FailedEvent, FileOptions, PresigndUploadElement, RemovedEvent, Texts, UploadedEvent } from '../element.js';
import type { Presignd } from '../index.js';

export * from '../element.js';

/** The attributes and properties that a template can set. */
export interface PresigndUploadProps {
  name?: string | undefined;
  url?: string | undefined;
  'token-url'?: string | undefined;
  'token-header'?: string | undefined;
  cookie?: boolean | undefined;
  bucket?: string | undefined;
  prefix?: string | undefined;
  /** This is a string because frameworks leave out an attribute whose value is `false`. */
  confirm?: 'true' | 'false' | undefined;
  accept?: string | undefined;
  multiple?: boolean | undefined;
  required?: boolean | undefined;
  disabled?: boolean | undefined;
  client?: Presignd | undefined;
  uploadOptions?: ((file: File) => FileOptions) | undefined;
  texts?: Partial<Texts> | undefined;
}

declare global {
  interface HTMLElementTagNameMap {
    'presignd-upload': PresigndUploadElement;
  }
}

declare module '../element/upload-element.js' {
  interface PresigndUploadElement {
    addEventListener<K extends keyof PresigndUploadEventMap>(
      type: K,
      listener: (this: PresigndUploadElement, event: PresigndUploadEventMap[K]) => unknown,
      options?: boolean | AddEventListenerOptions,
    ): void;
    addEventListener(type: string, listener: EventListenerOrEventListenerObject, options?: boolean | AddEventListenerOptions): void;
    removeEventListener<K extends keyof PresigndUploadEventMap>(
      type: K,
      listener: (this: PresigndUploadElement, event: PresigndUploadEventMap[K]) => unknown,
      options?: boolean | EventListenerOptions,
    ): void;
    removeEventListener(type: string, listener: EventListenerOrEventListenerObject, options?: boolean | EventListenerOptions): void;
  }
}

export interface PresigndUploadEventMap extends HTMLElementEventMap {
  uploaded: UploadedEvent;
  failed: FailedEvent;
  removed: RemovedEvent;
}
