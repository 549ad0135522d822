/** What either end accepts of the other. docs/safety.md states these for users. */

/** A frame's message, before and after decompression. */
export const MAX_FRAME_BYTES = 4 << 20;
/** The same, until the peer has proved that it knows the token. */
export const MAX_HANDSHAKE_BYTES = 256;
export const HANDSHAKE_MS = 5000;
/** Arrays and maps within each other. */
export const MAX_DEPTH = 8;
/** Values in one message, which bounds what decoding allocates. */
export const MAX_VALUES = 100_000;
/** Projects on one connection. */
export const MAX_CHANNELS = 1024;
/** Large files under way on one channel. */
export const MAX_TRANSFERS = 8;
/** Requests that the daemon has taken and not yet answered. Past this it reads no more. */
export const MAX_QUEUED_BYTES = 32 << 20;
/** Entries in one answer that comes in parts, such as a folder's listing. */
export const MAX_LISTED = 2_000_000;

/** The peer sent something that no sicksync would. The connection ends. */
export class ProtocolError extends Error {}
