/** Clears the terminal for a prompt, and resolves with the function that takes it back. Never rejects. */
export type TerminalGuard = () => Promise<() => void>;

let guard: TerminalGuard = () => Promise.resolve(() => {});
let queue: Promise<void> = Promise.resolve();

/** Has `next` called before each of ssh's prompts, and never for a login that asks nothing. */
export function setTerminalGuard(next: TerminalGuard): void {
  guard = next;
}

/** Waits until this process's earlier prompts are over and the guard agrees. Call the result when done. */
export async function borrowTerminal(): Promise<() => void> {
  const earlier = queue;
  const { promise, resolve } = Promise.withResolvers<void>();
  queue = promise;
  await earlier;
  const resume = await guard();
  return () => {
    resume();
    resolve();
  };
}
