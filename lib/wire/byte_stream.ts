/** An ordered two-way stream of bytes: a socket, or the pipes of an ssh process. */
export interface ByteStream {
  /** The next bytes, which are the caller's to keep, or null at the end. */
  read(): Promise<Uint8Array | null>;
  /** Resolves once all the bytes are taken. One call at a time. */
  write(bytes: Uint8Array): Promise<void>;
  /** Ends both directions and any pending call. Safe to call twice. */
  close(): void;
}
