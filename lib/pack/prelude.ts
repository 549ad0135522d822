// The first code of a bundle to run, ahead of main.ts.
import { LAUNCH } from "../system/build_info.ts";
import { claimUnpackFolder } from "../install/unpack_cache.ts";

if (LAUNCH) claimUnpackFolder(LAUNCH.folder);
