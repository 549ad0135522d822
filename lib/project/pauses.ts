/** Which of a project's destinations are paused, those that it has yet to get included. */
export class Pauses {
  all = false;
  /** The targets that differ from `all`. */
  readonly exceptions = new Set<string>();

  has(target: string): boolean {
    return this.all !== this.exceptions.has(target);
  }

  /** With no targets it is about every destination. */
  set(isPaused: boolean, targets?: string[]): void {
    if (!targets) {
      this.all = isPaused;
      this.exceptions.clear();
    }
    for (const target of targets ?? []) {
      if (isPaused === this.all) this.exceptions.delete(target);
      else this.exceptions.add(target);
    }
  }
}
