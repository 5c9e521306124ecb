// A bare Node.js server: so many claims in a Map, and a count that it writes to every open stream.

const { createServer } = require("node:http");

const claims = new Map();
for (let id = 1; id <= Number(process.argv[2]); id++) claims.set(id, { id, owner: `user ${id}`, amount: id % 1000 });

const streams = new Set();
let changes = 0;

function reply(response, status, value) {
  const body = JSON.stringify(value);
  response.writeHead(status, { "Content-Type": "application/json", "Content-Length": Buffer.byteLength(body) });
  response.end(body);
}

const server = createServer(({ method, url }, response) => {
  if (url.startsWith("/claims/")) {
    const claim = claims.get(Number(url.slice("/claims/".length)));
    reply(response, claim ? 200 : 404, claim ?? null);
  } else if (method === "POST") {
    const event = `data: ${++changes}\n\n`;
    for (const stream of streams) stream.write(event);
    reply(response, 200, changes);
  } else {
    response.writeHead(200, { "Content-Type": "text/event-stream" });
    response.write(`data: ${changes}\n\n`);
    streams.add(response.on("close", () => streams.delete(response)));
  }
});
server.listen(0, "127.0.0.1", () => console.log(`running on http://127.0.0.1:${server.address().port} `));
