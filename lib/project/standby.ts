import { statOf } from "../tree/stat.ts";

/** The file may lie outside what is watched, so it is polled while it holds things up. */
const POLL_MS = 200;

/** Holds a destination back while the project's standby file exists. */
export class Standby {
  isOn = false;

  constructor(private readonly onChange: (notice: string | null) => void) {}

  /** 0 when there is no such file, or else how long until it is worth asking again. */
  check(file: string | null): number {
    const isOn = file !== null && statOf(file) !== null;
    if (isOn !== this.isOn) {
      this.isOn = isOn;
      this.onChange(isOn ? `nothing is sent while ${file} exists` : null);
    }
    return isOn ? POLL_MS : 0;
  }
}
