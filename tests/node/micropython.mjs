// Run a script under the WebAssembly MicroPython that has ulab: node micropython.mjs FOLDER SCRIPT
// FOLDER is copied into its file system and becomes the working directory.
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const [folder, script] = process.argv.slice(2);
const url = createRequire(import.meta.url).resolve(
  "@micropython/micropython-webassembly-pyscript/micropython-ulab.wasm",
);
const python = await loadMicroPython({ url, heapsize: 16 << 20 });

function copy(from, to) {
  python.FS.mkdirTree(to);
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), `${to}/${entry.name}`];
    if (entry.isDirectory()) copy(source, target);
    else python.FS.writeFile(target, readFileSync(source));
  }
}
copy(folder, "/work");
python.FS.chdir("/work");
python.runPython(readFileSync(join(folder, script), "utf8"));
