// Keeps the process on the test's own servers. ccxt knows the exchanges' real hosts, and would gladly call them.
'use strict';

const net = require('node:net');

const host = '127.0.0.1';
const ports = new Set();

// allow opens the way to one server on loopback.
function allow(base) {
  const match = /^http:\/\/127\.0\.0\.1:(\d+)$/.exec(base);
  if (!match) throw new Error('not a loopback URL: ' + base);
  ports.add(match[1]);
}

// confine refuses every other connection before its host is looked up. HTTP, TLS and WebSockets all pass through here.
function confine() {
  const connect = net.Socket.prototype.connect;
  net.Socket.prototype.connect = function (...args) {
    const [first, second] = Array.isArray(args[0]) ? args[0] : args;
    const to = typeof first === 'object' ? first : { port: first, host: second };
    if (to.path || to.host !== host || !ports.has(String(to.port))) {
      throw new Error(`a connection would leave the test's servers: ${to.host}:${to.port}`);
    }
    return connect.apply(this, args);
  };
}

// rebase moves every URL in a table to base, and keeps its path.
function rebase(urls, base) {
  if (typeof urls === 'string') {
    return urls.replace(/^https?:\/\/[^/]+/, base).replace(/^wss?:\/\/[^/]+/, base.replace('http', 'ws'));
  }
  if (urls === null || typeof urls !== 'object') return urls;
  return Object.fromEntries(Object.entries(urls).map(([name, url]) => [name, rebase(url, base)]));
}

module.exports = { host, allow, confine, rebase };
