// Makes a ccxt client that can reach one server on loopback, and nothing else.
'use strict';

const loopback = require('../../testdata/witness/ccxt/loopback');

loopback.confine();

const http = require('node:http');
const ccxt = require('node:module').createRequire(require.resolve('../../testdata/witness/package.json'))('ccxt');

// Standard output is for answers alone.
console.log = console.error;

async function open(name, site) {
  loopback.allow(site.URL);
  const client = new ccxt.pro[name]({
    enableRateLimit: false,
    options: { defaultType: 'spot', fetchMarkets: { types: ['spot'] }, fetchMargins: false, fetchCurrencies: false },
  });
  client.urls.api = client.urls.test = loopback.rebase(client.urls.api, site.URL);
  // Without these two it refuses http:// and ws://.
  client.agent = new http.Agent({ keepAlive: true });
  await client.loadHttpProxyAgent();
  await client.loadMarkets();
  // Only Binance is traded on. Elsewhere a key would make ccxt read the account.
  if (name === 'binance') Object.assign(client, { apiKey: site.Key, secret: site.Secret });
  return client;
}

// serve answers each line of standard input, [verb, ...arguments], with a line of JSON.
async function serve(verbs) {
  for await (const line of require('node:readline').createInterface({ input: process.stdin })) {
    const [verb, ...args] = JSON.parse(line);
    process.stdout.write(JSON.stringify((await verbs[verb](...args)) ?? null) + '\n');
  }
  process.exit(0);
}

module.exports = { ccxt, open, serve };
