// ccxt's side of the comparisons of speed. Its CPU times are in microseconds. Any error ends the process.
'use strict';

const { open, serve } = require('./client');

const streamed = 'C000/USDT';
// The nearest that each exchange has to the best 20 levels, which are also the channels that Bourse takes.
const limits = { binance: 20, bybit: 50, coinbase: 20, kraken: 25 };

let client, epoch, round;

function cpu() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

async function repeat(calls, call) {
  const before = cpu();
  for (let i = 0; i < calls; i++) await call();
  return cpu() - before;
}

// follow is the loop of ccxt's manual.
async function follow(own, stream) {
  while (!own.over) {
    const events = stream === 'books'
      ? [await client.watchOrderBook(streamed, limits[client.id])]
      : await client.watchTrades(streamed);
    own.events += events.length;
    own.frame = events.at(-1).timestamp - epoch;
    if (own.frame >= own.awaited) own.reached();
  }
}

serve({
  async open(name, site) {
    client = await open(name, site);
    epoch = Date.parse(site.Epoch);
  },
  orders: (calls) => repeat(calls, () => client.createOrder('BTC/USDT', 'limit', 'buy', 0.001, 50000.01)),
  books: (calls, depth) => repeat(calls, () => client.fetchOrderBook('BTC/USDT', depth)),

  watch(stream) {
    // ccxt would take each round's connection for a retry, and wait up to a minute before it.
    delete client.options.ws?.backoffState;
    const own = round = { events: 0, frame: -1, awaited: Infinity };
    follow(own, stream).catch((error) => {
      if (!own.over) throw error;
    });
  },
  async await(frame) {
    if (!(round.frame >= frame)) {
      const timer = setTimeout(() => { throw new Error(`frame ${frame} has not reached ccxt`); }, 60000);
      await new Promise((reached) => Object.assign(round, { awaited: frame, reached }));
      clearTimeout(timer);
    }
    return { Micros: cpu(), Events: round.events };
  },
  async close() {
    round.over = true;
    await client.close();
  },
});
