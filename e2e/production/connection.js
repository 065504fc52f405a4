import { once } from "node:events";
import net from "node:net";
import { until } from "../support/index.js";

/** A bare TCP connection, for requests that no HTTP client would send. */
class Connection {
  received = "";
  closed = false;

  constructor(socket) {
    this.socket = socket;
    socket.setEncoding("utf8").on("data", (text) => (this.received += text));
    // A reset is one of the ways to be cut off.
    socket.on("error", () => {});
    socket.on("close", () => (this.closed = true));
  }

  write(data) {
    this.socket.write(data);
    return this;
  }

  /** The first answer's status, once there is one. */
  get status() {
    return Number(/^HTTP\/1\.1 (\d{3})/.exec(this.received)?.[1]) || undefined;
  }

  get code() {
    return /"code":"(\w+)"/.exec(this.received)?.[1];
  }

  async answered() {
    await until("an answer", () => this.received.endsWith("}") || this.closed);
    return this;
  }

  async cutOff() {
    await until("the service to close a connection", () => this.closed);
    return this;
  }
}

/** Opens a connection that is closed, at the latest, when the test `t` ends. */
export async function connect(t, port) {
  const socket = net.connect(port, "127.0.0.1");
  const connection = new Connection(socket);
  t.after(() => socket.destroy());
  await once(socket, "connect");
  return connection;
}

/** The head of a POST, up to and including the blank line. */
export function postHead(path, token, headers) {
  const all = { host: "presignd", authorization: `Bearer ${token}`, ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `POST ${path} HTTP/1.1\r\n${lines.join("")}\r\n`;
}
