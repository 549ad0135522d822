import { Exit, type ExitCode, UserError } from "../../system/errors.ts";

/** A remote could not be reached. `retry` says whether trying again, with no help from the user, may work. */
export class DialError extends UserError {
  constructor(
    message: string,
    cure: string,
    readonly retry: boolean,
    exitCode: ExitCode = Exit.unsynced,
  ) {
    super(message, cure, exitCode);
  }
}
