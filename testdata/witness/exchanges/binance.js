'use strict';

const symbol = 'BTC/USDT';
const get = 'GET /api/v3/';
const wallet = 'GET /sapi/v1/capital/';

const listing = (baseAsset, quoteAsset) => ({
  symbol: baseAsset + quoteAsset, status: 'TRADING', baseAsset, quoteAsset, isSpotTradingAllowed: true, orderTypes: [],
  filters: [{ filterType: 'PRICE_FILTER', tickSize: '0.01' }, { filterType: 'LOT_SIZE', stepSize: '0.00001' }],
});

// inSpan answers with those of a sample's transfers that lie in the span asked for, or with all if none is.
const inSpan = (name, timeOf) => ({ query, sample }) => JSON.parse(sample(name)).filter((row) =>
  !query.has('endTime') || (timeOf(row) >= Number(query.get('startTime')) && timeOf(row) <= Number(query.get('endTime'))));

// anOrder puts a recorded order to both clients as the reply to a lookup.
const anOrder = (name, sample, id, more) => ({ name, call: 'order', symbol, id, replies: { [get + 'order']: '@' + sample }, ...more });

const notCreated = { '* created': 'The reply has only the time of its own transaction, which ccxt takes for that of creation.' };
const atMarket = {
  ...notCreated,
  '* price': 'A market order has no limit. ccxt gives the mean price.',
  '* time_in_force': 'Binance says GTC of a market order, which never rests. We give none.',
};
const ownName = { '* network': 'We keep the name that Binance takes back in a withdrawal. ccxt puts its own in its place.' };

module.exports = {
  client: (keys) => new (require('ccxt').pro.binance)({ ...keys, options: { fetchMarkets: { types: ['spot'] }, fetchMargins: false } }),
  calls: {
    // A spot stop is an ordinary order on Binance.
    stops: async (ccxt, q) => (await ccxt.fetchOpenOrders(q.symbol)).filter((o) => o.triggerPrice),
    cancelStop: (ccxt, id) => ccxt.cancelOrder(id, symbol),
    // Left to itself, ccxt takes the stream that has no bid or ask.
    watchTicker: (ccxt) => ccxt.watchTicker(symbol, { name: 'ticker' }),
  },
  replaces: true,

  replies: {
    [get + 'time']: ({ now }) => ({ serverTime: now }),
    [get + 'exchangeInfo']: { symbols: [listing('BTC', 'USDT'), listing('LTC', 'BTC'), listing('BNB', 'BTC'), listing('LTC', 'BNB')] },
    [wallet + 'config/getall']: '@coins',
  },
  opinions: [
    { name: 'markets', call: 'markets', replies: { [get + 'exchangeInfo']: '@exchange_info' } },
    { name: 'markets of Binance.US', call: 'markets', replies: { [get + 'exchangeInfo']: '@exchange_info_us' } },
    anOrder('an open order', 'order', '1', { symbol: 'LTC/BTC' }),
    anOrder('a cancelled order', 'order_canceled', '85170551903'),
    anOrder('the reply to a cancel', 'cancel', '4', {
      symbol: 'LTC/BTC',
      differences: { ...notCreated, '* client_id': "ccxt gives the cancel's own id. The order's is in origClientOrderId." },
    }),
    anOrder('a market order with its fills', 'place_full', '28', { differences: atMarket }),
    anOrder('a market order that ran out of book', 'place_expired', '32', {
      symbol: 'LTC/BNB',
      differences: { ...atMarket, '* status': 'Any order that ends short is Canceled here, and RawStatus keeps EXPIRED.' },
    }),
    { name: 'a waiting stop', call: 'stops', symbol, replies: { [get + 'openOrders']: '@open_orders_stop' } },
    { name: 'fills', call: 'fills', symbol: 'BNB/BTC', now: '2017-08-01T00:00:00Z', replies: { [get + 'myTrades']: '@my_trades' } },
    { name: 'balances', call: 'balances', replies: { [get + 'account']: '@account' } },
    {
      name: 'deposits', call: 'deposits', now: '2022-09-01T00:00:00Z', differences: ownName,
      replies: { [wallet + 'deposit/hisrec']: inSpan('deposit_history', (row) => row.insertTime) },
    },
    {
      name: 'withdrawals', call: 'withdrawals', now: '2019-11-01T00:00:00Z', since: '2019-09-01T00:00:00Z', differences: ownName,
      replies: { [wallet + 'withdraw/history']: inSpan('withdraw_history', (row) => Date.parse(row.applyTime + 'Z')) },
    },
  ],
};
