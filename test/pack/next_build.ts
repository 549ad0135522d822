// The entry of a build that differs from the one under test, as a later release would.
import "../../main.ts";

Object.assign(globalThis, { isNextBuild: true });
