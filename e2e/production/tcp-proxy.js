import net from "node:net";
import { listen } from "../support/index.js";

/**
 * A TCP proxy to a port on loopback. Before it passes a piece of a request on, it calls
 * `onRequest(bytes)` and waits for it. `roundTrips` counts how often the server has begun to answer.
 */
export async function startTcpProxy(port) {
  const sockets = new Set();
  const proxy = { roundTrips: 0, onRequest: () => {} };
  const server = net.createServer(async (client) => {
    const upstream = net.connect(port, "127.0.0.1");
    let awaitsAnswer = false;
    for (const socket of [client, upstream]) sockets.add(socket.on("error", () => {}));
    upstream.on("data", () => {
      if (awaitsAnswer) proxy.roundTrips += 1;
      awaitsAnswer = false;
    });
    upstream.pipe(client);
    try {
      for await (const bytes of client) {
        await proxy.onRequest(bytes);
        awaitsAnswer = true;
        upstream.write(bytes);
      }
    } catch {
      // The client has reset its connection, which ends this one like a close.
    }
    upstream.destroy();
  });
  server.closeAllConnections = () => sockets.forEach((socket) => socket.destroy());
  return Object.assign(proxy, await listen(server));
}
