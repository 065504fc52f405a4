import { once } from "node:events";
import net from "node:net";

/**
 * Forwards a loopback port, and holds all data for half of `roundTrip` ms each way. Connecting is not delayed.
 * `uplink` is told the size of each chunk from the client, and returns the milliseconds to wait before the next.
 */
export async function startDelay(port, roundTrip, uplink = () => 0) {
  const sockets = new Set();
  const later = (action) => setTimeout(action, roundTrip / 2);
  function forward(from, to) {
    sockets.add(from.setNoDelay());
    from.on("data", (chunk) => later(() => to.write(chunk)));
    from.on("error", () => {});
    from.on("close", () => later(() => (sockets.delete(from), to.end())));
  }
  // A connection has one chunk on the uplink at a time, so connections take turns as TCP's do.
  function throttle(from) {
    from.on("data", (chunk) => {
      const wait = uplink(chunk.length);
      if (wait === 0) return;
      from.pause();
      setTimeout(() => from.resume(), wait);
    });
  }
  const server = net.createServer((near) => {
    const far = net.connect(port, "127.0.0.1");
    throttle(near);
    forward(near, far);
    forward(far, near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
