// Rewires the patch and plays a timed note over JSON-RPC, against `tonewire serve`. Needs Node 18 or later.
// Usage: node wobble.mjs [RPC_PORT]
const url = `http://127.0.0.1:${process.argv[2] ?? 7770}/rpc`;

async function call(method, params) {
  const response = await fetch(url, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }),
  });
  const { result, error } = await response.json();
  if (error) throw new Error(error.message);
  return result;
}

await call("patch.edit", {
  edits: [
    { op: "add", id: "wobble", module: { type: "lfo", rate: 3 } },
    { op: "connect", from: "wobble", to: "filter.cutoff", amount: 1.5 },
  ],
});
await call("param.set", { param: "filter.cutoff", value: "2kHz" });
console.log("filter.cutoff", (await call("param.get", { param: "filter.cutoff" })).value);

const at = Date.now() / 1000 + 0.1;
await call("note.on", { key: "C3", at });
await call("note.off", { key: "C3", at: at + 1 });
