// The aedes broker behind the ws server, on a loopback port: node aedes_websocket.mjs PORT
// It pings every few milliseconds, and publishes the text of each pong on the topic "pong".
import { Aedes } from "aedes";
import { WebSocketServer, createWebSocketStream } from "ws";

const PING_MILLISECONDS = 5;
const MAX_MESSAGE_BYTES = 100000;

const broker = await Aedes.createBroker();
const server = new WebSocketServer({
  host: "127.0.0.1",
  port: Number(process.argv[2]),
  path: "/mqtt",
  maxPayload: MAX_MESSAGE_BYTES,
});

server.on("connection", (socket) => {
  const timer = setInterval(() => socket.ping("are you there?"), PING_MILLISECONDS);
  socket.on("close", () => clearInterval(timer));
  socket.on("pong", (payload) => broker.publish({ topic: "pong", payload }, () => {}));
  broker.handle(createWebSocketStream(socket));
});
