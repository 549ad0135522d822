import { isNativeAccelerationEnabled } from "msgpackr";
import { crc32 } from "node:zlib";

console.log("loaded", isNativeAccelerationEnabled, crc32("a"));
