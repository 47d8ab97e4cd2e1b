// Write the voice to standard output as bare PCM: mono, 16 kHz, pcm_s16le. It needs no packages.
//
//   node --experimental-websocket examples/listen.mjs [URL] [AZIMUTH] > voice.pcm
//
// With an azimuth, it steers there first. Node 22 and later need no flag.

const [address = "127.0.0.1:8765", azimuth] = process.argv.slice(2);
const root = (address.includes("://") ? address : `http://${address}`).replace(/\/$/, "");
const token = process.env.HALFBEAM_TOKEN;
const query = token ? `?${new URLSearchParams({ token })}` : "";

function fail(message) {
  console.error(`Error: ${message}`);
  process.exit(1);
}

if (azimuth !== undefined) {
  if (Number.isNaN(Number(azimuth))) fail("the azimuth must be a number of degrees");
  const request = { method: "PUT", body: JSON.stringify({ azimuth: Number(azimuth) }) };
  const response = await fetch(`${root}/v1/targets/main${query}`, request).catch(() =>
    fail(`cannot reach ${root}`),
  );
  if (!response.ok) fail((await response.json()).detail);
}

const socket = new WebSocket(`${root.replace(/^http/, "ws")}/v1/stream${query}`);
socket.binaryType = "arraybuffer";
let ended = false;
process.stdout.on("error", ({ code }) => (code === "EPIPE" ? process.exit() : fail(code)));

socket.onmessage = ({ data }) => {
  if (typeof data !== "string") return process.stdout.write(Buffer.from(data));
  const message = JSON.parse(data);
  switch (message.type) {
    case "start":
      return console.error(`Listening from sample ${message.position}`);
    case "gap":
      return console.error(`Lost ${message.samples} samples: ${message.reason}`);
    case "end":
      ended = true;
      return console.error(`The stream has ended: ${message.reason}`);
    case "error":
      return fail(message.message);
  }
};
socket.onerror = socket.onclose = () => {
  if (!ended) fail(`no connection to ${root}; check the address and HALFBEAM_TOKEN`);
};
