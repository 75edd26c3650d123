// What a test can ask of ccxt. Whatever differs between exchanges is in their own files, which README.md describes.
'use strict';

const http = require('node:http');
const path = require('node:path');
const loopback = require('./loopback');
const recorded = require('./recorded');
const rows = require('./rows');

const symbol = 'BTC/USDT';

// These are ccxt's unified calls. An exchange's file can replace any of them.
const unified = {
  place: (ccxt, side, amount, price) => ccxt.createOrder(symbol, 'limit', side, amount, price),
  amend: (ccxt, id, side, amount, price) => ccxt.editOrder(id, symbol, 'limit', side, amount, price),
  cancel: (ccxt, id) => ccxt.cancelOrder(id, symbol),
  placeStop: (ccxt, side, amount, price, trigger) => ccxt.createOrder(symbol, 'limit', side, amount, price, { stopLossPrice: trigger }),
  cancelStop: (ccxt, id) => ccxt.cancelOrder(id, symbol, { trigger: true }),

  markets: async (ccxt) => Object.values(await ccxt.loadMarkets()),
  order: async (ccxt, q) => [await ccxt.fetchOrder(q.id, q.symbol)],
  openOrders: (ccxt, q) => ccxt.fetchOpenOrders(q.symbol),
  stops: (ccxt, q) => ccxt.fetchOpenOrders(q.symbol, undefined, undefined, { trigger: true }),
  orderHistory: (ccxt, q) => ccxt.fetchClosedOrders(q.symbol),
  fills: (ccxt, q) => ccxt.fetchMyTrades(q.symbol),
  balances: (ccxt) => ccxt.fetchBalance(),
  deposits: (ccxt, q) => ccxt.fetchDeposits(q.asset),
  withdrawals: (ccxt, q) => ccxt.fetchWithdrawals(q.asset),

  watchBook: (ccxt) => ccxt.watchOrderBook(symbol),
  watchTrades: (ccxt) => ccxt.watchTrades(symbol),
  watchTicker: (ccxt) => ccxt.watchTicker(symbol),
  watchOrders: (ccxt) => ccxt.watchOrders(symbol),
  watchFills: (ccxt) => ccxt.watchMyTrades(symbol),
  watchBalances: (ccxt) => ccxt.watchBalance(),
};

function verbsFor(name, exchange) {
  const calls = { ...unified, ...exchange.calls };
  const ourStopID = exchange.ourStopID ?? ((id) => id);
  const theirStopID = exchange.theirStopID ?? ((id) => id);
  let ccxt;
  const books = [];
  let failure;

  const each = (spell) => (list) => Array.from(list ?? [], spell);
  const stop = (o) => ({ ...rows.order(o), id: ourStopID(o.id) });
  const spellings = {
    markets: each(rows.market), order: each(rows.order), openOrders: each(rows.order), stops: each(stop),
    orderHistory: each(rows.order), fills: each(rows.fill), balances: rows.balances,
    deposits: each(rows.transfer), withdrawals: each(rows.transfer),
  };
  const read = async (q, fetch = calls[q.call]) => spellings[q.call](await fetch(ccxt, q));

  async function connect(base, { key, secret, passphrase }) {
    loopback.allow(base);
    ccxt = exchange.client({ apiKey: key, secret, password: passphrase, enableRateLimit: false, timeout: 60000 });
    const urls = loopback.rebase(ccxt.urls.api, base);
    ccxt.urls.api = ccxt.urls.test = exchange.urls ? exchange.urls(base, urls) : urls;
    // Without these two it refuses http:// and ws://.
    ccxt.agent = new http.Agent();
    await ccxt.loadHttpProxyAgent?.();
  }

  async function follow(stream, depth) {
    for (;;) {
      const latest = await calls[stream](ccxt);
      if (stream === 'watchBook') books.push(rows.book(latest, depth));
    }
  }

  return {
    describe: () => ({ lacks: exchange.lacks, replaces: exchange.replaces, differences: exchange.differences, opinions: exchange.opinions }),
    connect,
    read,
    book: async (depth) => rows.book(await ccxt.fetchOrderBook(symbol), depth),

    place: async (...terms) => (await calls.place(ccxt, ...terms)).id,
    amend: async (id, ...terms) => (await calls.amend(ccxt, id, ...terms)).id ?? id,
    cancel: async (id) => void (await calls.cancel(ccxt, id)),
    placeStop: async (...terms) => ourStopID((await calls.placeStop(ccxt, ...terms)).id),
    cancelStop: async (id) => void (await calls.cancelStop(ccxt, theirStopID(id))),

    async watch(streams, depth) {
      await ccxt.loadMarkets();
      for (const stream of streams) follow(stream, depth).catch((error) => (failure ??= error));
    },
    // seen reads ccxt's own caches, since a loop misses an update that comes while it is not waiting.
    seen(depth) {
      if (failure) throw failure;
      const book = ccxt.orderbooks[symbol];
      const ticker = ccxt.tickers[symbol];
      return {
        books: book && books.length > 0 ? [...books, rows.book(book, depth)] : [],
        trades: each(rows.trade)(ccxt.trades[symbol]), ticker: ticker ? [rows.ticker(ticker)] : [],
        orders: each(rows.order)(ccxt.orders), fills: each(rows.fill)(ccxt.myTrades),
        balances: rows.balances(ccxt.balance?.spot ?? ccxt.balance?.unified ?? ccxt.balance),
      };
    },

    // serve starts the server of one of the exchange's opinions, and opinion has a fresh ccxt read from it.
    serve(folder, index) {
      const { replies, now } = exchange.opinions[index];
      return recorded.serve(path.join(folder, name), { ...exchange.replies, ...replies }, now ? Date.parse(now) : Date.now());
    },
    async opinion(index, base, keys) {
      await connect(base, keys);
      ccxt.number = String; // so that it keeps every digit
      return read(exchange.opinions[index], exchange.opinions[index].fetch);
    },
  };
}

module.exports = { verbsFor };
