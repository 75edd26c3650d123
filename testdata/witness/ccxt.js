// Trades on one front of the sandbox with ccxt, a client that this project did not write.
//
// Standard input: {provider, baseURL, key, secret, passphrase, ours}, where ours is the id of an open order that Bourse
// placed. Standard output: what ccxt then did and saw, as JSON.
'use strict';

const http = require('node:http');
const input = JSON.parse(require('node:fs').readFileSync(0, 'utf8'));
const base = input.baseURL;
if (!/^http:\/\/127\.0\.0\.1:\d+$/.test(base)) throw new Error('not a loopback URL: ' + base);

const keys = { apiKey: input.key, secret: input.secret, password: input.passphrase, enableRateLimit: false };
const spotOnly = { fetchMarkets: { types: ['spot'] }, fetchMargins: false };

// Each gives the client and its table of base URLs. The older exchanges need the last ccxt that had them.
const providers = {
  binance() {
    const client = new (require('ccxt').binance)({ ...keys, options: spotOnly });
    return [client, Object.fromEntries(Object.entries(client.urls.api).map(([name, url]) => [name, base + new URL(url).pathname]))];
  },
  bw: () => [new (require('ccxt-bw').bw)(keys), { rest: base }],
  coinex: () => [
    new (require('ccxt-coinex').coinex)(keys),
    { public: base, private: base, perpetualPublic: base + '/perpetual', perpetualPrivate: base + '/perpetual' },
  ],
  okx: () => [new (require('ccxt').okx)({ ...keys, options: spotOnly }), { rest: base }],
  wx() {
    const crypto = require('@waves/ts-lib-crypto');
    const pair = { apiKey: crypto.publicKey(input.secret), secret: crypto.privateKey(input.secret) };
    return [new (require('ccxt-wx').wavesexchange)({ ...keys, ...pair }), {
      matcher: base, node: base, public: base + '/v0', private: base + '/v1',
      forward: base + '/api/v1/forward/matcher', market: base + '/api/v1/forward/marketdata/api/v1',
    }];
  },
};

async function main() {
  const [client, urls] = providers[input.provider]();
  client.urls.api = client.urls.test = urls;
  client.agent = new http.Agent();
  const fetch = client.fetch.bind(client);
  client.fetch = (url, ...rest) => {
    if (!url.startsWith(base + '/')) throw new Error('a request would leave loopback: ' + url);
    return fetch(url, ...rest);
  };

  const symbol = 'BTC/USDT';
  const kept = await client.createOrder(symbol, 'limit', 'buy', 0.002, 50000.5);
  const dropped = await client.createOrder(symbol, 'limit', 'sell', 0.003, 70000);
  const filled = await client.createOrder(symbol, 'limit', 'buy', 0.001, 61000);
  const open = await client.fetchOpenOrders(symbol);
  await client.cancelOrder(dropped.id, symbol);
  await client.cancelOrder(input.ours, symbol);
  const balance = await client.fetchBalance();
  const book = await client.fetchOrderBook(symbol);

  console.log(JSON.stringify({
    kept: kept.id, dropped: dropped.id, filled: filled.id,
    open: open.map((o) => ({ id: o.id, side: o.side, amount: o.amount, price: o.price })),
    balances: ['BTC', 'USDT'].map((asset) => ({ asset, available: balance[asset].free, locked: balance[asset].used })),
    bid: book.bids[0][0], ask: book.asks[0][0],
  }));
}

main().then(() => process.exit(0), (error) => {
  console.error(error);
  process.exit(1);
});
