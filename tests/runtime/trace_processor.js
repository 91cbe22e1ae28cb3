// node trace_processor.js FOLDER TRACE SQL
// Loads TRACE into the WebAssembly build of Perfetto's trace processor in FOLDER, and prints the query's one text.
const fs = require("fs"), path = require("path"), vm = require("vm");
const [folder, trace, sql] = process.argv.slice(2);

// The build expects to be a web worker that fetches its own code.
class XMLHttpRequest {
  open(method, name) { this.response = fs.readFileSync(path.join(folder, name)); }
  send() {}
}
const worker = { XMLHttpRequest, WorkerGlobalScope: class {}, location: { href: "" }, console: new console.Console(process.stderr) };
Object.assign(worker, { self: worker, Uint8Array, TextDecoder, performance, crypto, setTimeout });
vm.runInNewContext(fs.readFileSync(path.join(folder, "engine_bundle.js"), "utf8"), worker);

// Its requests are protocol buffers: a stream of TraceProcessorRpc.
const varint = (n) => (n < 128 ? [n] : [(n & 127) | 128, ...varint(n >>> 7)]);
const field = (number, bytes) => Buffer.concat([Buffer.from([...varint(number * 8 + 2), ...varint(bytes.length)]), bytes]);
const [APPEND, FINALIZE, QUERY] = [1, 2, 3];
const replies = [], port = { postMessage: (bytes) => replies.push(bytes) };
const request = (method, ...rest) => port.onmessage({ data: field(1, Buffer.concat([Buffer.from([16, method]), ...rest])) });

setTimeout(() => {
  worker.onmessage({ data: port });
  request(APPEND, field(101, fs.readFileSync(trace)));
  request(FINALIZE);
  request(QUERY, field(103, field(1, Buffer.from(`select '<' || '<' || (${sql}) || '>>' as answer`))));
  const reply = Buffer.concat(replies).toString();
  console.log(reply.match(/<<(.*)>>\0/s)?.[1] ?? reply);
});
