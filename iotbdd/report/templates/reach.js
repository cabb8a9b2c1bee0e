// Who is in service while some devices, links and common causes are down. Nothing jams here.
class Reach {
  constructor({ ways, needs, votes }) {
    Object.assign(this, { ways, needs, votes, count: ways.length });
    const usersOf = (lists) => {
      const users = lists.map(() => []);
      lists.forEach((list, user) => list.forEach((used) => users[used].push(user)));
      return users;
    };
    this.served = usersOf(ways);
    this.needing = usersOf(needs);
  }

  // `off` is a set of nodes and of links, which are numbered after the nodes.
  link(device, gateway) {
    return (device + 1) * this.count + gateway;
  }

  // Service spreads outwards from what needs nothing, so a loop of relays cannot keep itself connected.
  inService(off) {
    const up = new Uint8Array(this.count);
    const hasWay = this.ways.map((ways) => !ways.length);
    const missing = this.needs.map((needs) => needs.length);
    const queue = [];
    const offer = (node) => {
      if (up[node] || !hasWay[node] || missing[node] || off.has(node)) return;
      up[node] = 1;
      queue.push(node);
    };
    up.forEach((_, node) => offer(node));
    for (const node of queue) {
      for (const user of this.served[node]) {
        hasWay[user] ||= !off.has(this.link(user, node));
        offer(user);
      }
      for (const user of this.needing[node]) {
        missing[user] -= 1;
        offer(user);
      }
    }
    return up;
  }

  works(up) {
    const holds = [];
    for (const [needed, nodes, votes] of this.votes) {
      holds.push(nodes.filter((node) => up[node]).length + votes.filter((vote) => holds[vote]).length >= needed);
    }
    return holds.at(-1);
  }

  // The others that are in service only as long as this node is, and whether the system works without it.
  without(node, off) {
    const rest = new Set(off);
    rest.delete(node);
    const before = this.inService(rest);
    const after = this.inService(rest.add(node));
    const stranded = [...before.keys()].filter((other) => before[other] && !after[other] && other !== node);
    return { stranded, worked: this.works(before), works: this.works(after) };
  }

  // A shortest chain of devices in service, from this one to one that needs no gateway. Empty if it is out.
  wayHome(node, off, up) {
    const previous = new Map(up[node] ? [[node, null]] : []);
    for (const device of previous.keys()) {
      if (!this.ways[device].length) {
        const way = [];
        for (let step = device; step !== null; step = previous.get(step)) way.push(step);
        return way.reverse();
      }
      for (const next of this.ways[device]) {
        if (up[next] && !previous.has(next) && !off.has(this.link(device, next))) previous.set(next, device);
      }
    }
    return [];
  }
}
