// Eclipse Tahu's codec, a line at a time: hex in gives JSON out, and JSON in gives hex out.
import { createInterface } from "node:readline";
import sparkplug from "sparkplug-payload";

const codec = sparkplug.get("spBv1.0");
const plain = (_key, value) => (value?.toNumber ? value.toNumber() : value);

for await (const line of createInterface({ input: process.stdin })) {
  if (line.startsWith("{")) console.log(Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex"));
  else console.log(JSON.stringify(codec.decodePayload(Buffer.from(line, "hex")), plain));
}
