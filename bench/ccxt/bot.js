// ccxt's side of the comparison under faults. It says what became of each call, and leaves the retrying to bots.go.
'use strict';

const { ccxt, open, serve } = require('./client');
const { once } = require('node:events');
const http = require('node:http');
const { json } = require('node:stream/consumers');
const { setTimeout: sleep } = require('node:timers/promises');

const symbol = 'BTC/USDT';
const heard = { FillIDs: [], Books: [] };
let client;

// believe takes an error of one class to say that there is no such order. Any other leaves a doubt, as does no id.
async function believe(call, absence) {
  try {
    const order = await call;
    return order.id ? { ID: order.id } : { InDoubt: true };
  } catch (error) {
    return { InDoubt: !(error instanceof absence) };
  }
}

const calls = {
  // In ccxt's manual an ExchangeError is a refusal, and an OperationFailed, such as a timeout, leaves the outcome open.
  '/send': (o) => {
    const params = o.ClientID ? { clientOrderId: o.ClientID } : {};
    return believe(client.createOrder(symbol, 'limit', o.Side, Number(o.Amount), Number(o.Price), params), ccxt.ExchangeError);
  },
  '/lookUp': (o) => believe(client.fetchOrder(undefined, symbol, { clientOrderId: o.ClientID }), ccxt.OrderNotFound),
};

// forever is the loop of ccxt's manual, which goes on after any error.
async function forever(pause, step) {
  for (;;) {
    try {
      await step();
    } catch {
      await sleep(pause);
    }
  }
}

serve({
  async start(site, depth, pause) {
    client = await open('binance', site);
    const best = (side) => side.slice(0, depth).map(([Price, Amount]) => ({ Price, Amount }));
    forever(pause, async () => {
      for (const fill of await client.watchMyTrades(symbol)) heard.FillIDs.push(fill.id);
    });
    forever(pause, async () => {
      const book = await client.watchOrderBook(symbol);
      heard.Books.push({ Bids: best(Array.from(book.bids)), Asks: best(Array.from(book.asks)) });
    });

    const server = http.createServer({ keepAliveTimeout: 0 }, async (request, reply) => {
      reply.end(JSON.stringify(await calls[request.url](await json(request))));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  },
  heard: () => heard,
});
