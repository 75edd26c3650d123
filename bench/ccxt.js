// ccxt's side of the comparison. For each line "depth calls" it makes the calls, orders if the depth is 0, and prints
// the microseconds of CPU that they took.
'use strict';

const ccxt = require('node:module').createRequire(require.resolve('../testdata/witness/package.json'))('ccxt');
const base = process.argv[2];
if (!/^http:\/\/127\.0\.0\.1:\d+$/.test(base)) throw new Error('not a loopback URL: ' + base);

const client = new ccxt.binance({
  apiKey: 'key', secret: 'secret', enableRateLimit: false,
  options: { fetchMarkets: { types: ['spot'] }, fetchMargins: false, fetchCurrencies: false },
});
for (const [name, url] of Object.entries(client.urls.api)) client.urls.api[name] = base + new URL(url).pathname;
client.agent = new (require('node:http').Agent)({ keepAlive: true });

(async () => {
  for await (const line of require('node:readline').createInterface({ input: process.stdin })) {
    await client.loadMarkets();
    const [depth, calls] = line.split(' ').map(Number);
    const before = process.cpuUsage();
    for (let i = 0; i < calls; i++) {
      await (depth ? client.fetchOrderBook('BTC/USDT', depth) : client.createOrder('BTC/USDT', 'limit', 'buy', 0.001, 50000.01));
    }
    const { user, system } = process.cpuUsage(before);
    console.log(user + system);
  }
  process.exit(0);
})();
