'use strict';

const symbol = 'BTC/USDT';
const get = 'GET /api/v5/';
const ok = (...data) => ({ code: '0', msg: '', data });
const listing = (base, quote) => ({
  instType: 'SPOT', instId: `${base}-${quote}`, baseCcy: base, quoteCcy: quote, state: 'live', tickSz: '0.01', lotSz: '0.00000001',
});

const maxCost = { '* max_cost': 'ccxt takes maxMktSz, which caps only market orders, and is in USDT on every market.' };
const stopType = { '* type': 'ccxt gives the kind of stop. We give the type of the order that it fires.' };
const sharedBook = 'BTC-USD settles in this currency too, which ccxt does not list.';

module.exports = {
  client: (keys) => new (require('ccxt').pro.okx)({ ...keys, options: { fetchMarkets: { types: ['spot'] } } }),
  ourStopID: (id) => 'algo-' + id,
  theirStopID: (id) => id.replace('algo-', ''),
  calls: {
    // Left to itself, ccxt places a spot stop in the trade mode "cross", which a spot account refuses.
    placeStop: (ccxt, side, amount, price, trigger) =>
      ccxt.createOrder(symbol, 'limit', side, amount, price, { stopLossPrice: trigger, tdMode: 'cash' }),
    stops: (ccxt, q) => ccxt.fetchOpenOrders(q.symbol, undefined, undefined, { ordType: 'conditional' }),
  },
  differences: {
    stops: stopType,
    watchFills: {
      '* fee.amount': "ccxt's stream keeps OKX's sign, under which a charge is negative. Its own fetchMyTrades agrees with us.",
      '* cost': "ccxt's stream gives the cost of the whole order so far, not of the one fill.",
    },
  },

  replies: {
    [get + 'public/time']: ({ now }) => ok({ ts: String(now) }),
    [get + 'public/instruments']: ok(listing('BTC', 'USDT'), listing('ETH', 'USDT')),
    [get + 'asset/currencies']: '@currencies',
    [get + 'trade/orders-history-archive']: ok(),
  },
  opinions: [
    {
      name: 'instruments', call: 'markets', replies: { [get + 'public/instruments']: '@instruments' },
      differences: { ...maxCost, 'BTC-USD:USDC row': sharedBook, 'BTC-USD:USDG row': sharedBook },
    },
    {
      name: 'instruments before they open', call: 'markets', replies: { [get + 'public/instruments']: '@instruments_demo_preopen' },
      differences: { ...maxCost, 'TESTING4-USDT row': 'It has no currencies or steps yet. ccxt guesses the currencies from its name.' },
    },
    {
      name: 'a market buy by quote', call: 'order', symbol, id: '680800019749904384',
      replies: { [get + 'trade/order']: '@order_market_buy_quote' },
      differences: {
        '* amount': 'It was ordered by QuoteAmount, so it has no Amount. ccxt repeats what filled.',
        '* cost': 'ccxt gives the 100 that was asked for. The fills came to 99.99985572.',
        '* price': 'A market order has no limit. ccxt gives the mean price.',
        '* time_in_force': 'OKX states none. ccxt calls every market order IOC.',
      },
    },
    { name: 'open orders', call: 'openOrders', symbol: 'ETH/USDT', replies: { [get + 'trade/orders-pending']: '@orders_pending' } },
    {
      name: 'a cancelled order', call: 'orderHistory', symbol, now: '2022-02-05T06:00:00Z',
      fetch: (ccxt) => ccxt.fetchCanceledOrders(symbol),
      replies: { [get + 'trade/orders-history']: '@orders_history_canceled' },
    },
    {
      name: 'a waiting stop', call: 'stops', symbol,
      replies: { [get + 'trade/orders-algo-pending']: ({ query }) => (query.get('ordType').includes('conditional') ? '@algo_order' : ok()) },
      differences: { ...stopType, '* amount': 'Its size of 10 is in USDT, so it is our QuoteAmount. ccxt reads it as 10 BTC.' },
    },
    { name: 'fills', call: 'fills', symbol: 'ETH/USDT', now: '2021-05-26T00:00:00Z', replies: { [get + 'trade/fills-history']: '@fills' } },
    { name: 'balances', call: 'balances', replies: { [get + 'account/balance']: '@balance' } },
    { name: 'balances in a margin mode', call: 'balances', replies: { [get + 'account/balance']: '@balance_margin_mode' } },
    {
      name: 'deposits', call: 'deposits', replies: { [get + 'asset/deposit-history']: '@deposit_history' },
      differences: { '* fee.asset': 'OKX states no fee on a deposit. ccxt supplies one of zero.' },
    },
    { name: 'withdrawals', call: 'withdrawals', replies: { [get + 'asset/withdrawal-history']: '@withdrawal_history' } },
  ],
};
