'use strict';

const symbol = 'BTC/USDT';
const get = 'GET /v5/';
const ok = (result) => ({ retCode: 0, retMsg: 'OK', result, retExtInfo: {}, time: 1700000000000 });
const none = ok({ list: [], rows: [], nextPageCursor: '' });
const listing = (base) => ({
  symbol: base + 'USDT', baseCoin: base, quoteCoin: 'USDT', status: 'Trading',
  lotSizeFilter: { basePrecision: '0.00000001' }, priceFilter: { tickSize: '0.00000001' },
});
// The last rows of a list carry a cursor too, and the page after them is empty.
const onePage = (name) => ({ query }) => (query.has('cursor') ? none : name);
const network = { '* network': "ccxt renames a network. We keep Bybit's name, which is the one that a withdrawal takes." };

module.exports = {
  client: (keys) => new (require('ccxt').pro.bybit)({ ...keys, options: { defaultType: 'spot', fetchMarkets: { types: ['spot'] } } }),
  calls: {
    order: async (ccxt, q) => [await ccxt.fetchOrder(q.id, q.symbol, { acknowledged: true })],
    // ccxt's stopLossPrice places a tpslOrder, but its "trigger" means a StopOrder.
    stops: (ccxt, q) => ccxt.fetchOpenOrders(q.symbol, undefined, undefined, { orderFilter: 'tpslOrder' }),
    cancelStop: (ccxt, id) => ccxt.cancelOrder(id, symbol, { orderFilter: 'tpslOrder' }),
  },

  replies: {
    [get + 'market/time']: ({ now }) => ok({ timeSecond: String(Math.floor(now / 1000)), timeNano: now + '000000' }),
    [get + 'market/instruments-info']: ok({ category: 'spot', list: ['BTC', 'ETH', 'XRP'].map(listing) }),
    [get + 'asset/coin/query-info']: '@coins',
    [get + 'asset/deposit/query-internal-record']: none,
    [get + 'user/query-api']: '@api_key_info',
    [get + 'account/info']: '@account_info',
  },
  opinions: [
    {
      name: 'instruments', call: 'markets', replies: { [get + 'market/instruments-info']: '@instruments' },
      differences: {
        '* max_cost': 'ccxt reads maxOrderAmt, which Bybit has retired.',
        '* min_amount': 'ccxt reads minOrderQty, which Bybit has retired. The least order is a cost.',
      },
    },
    {
      name: 'open orders', call: 'openOrders', symbol: 'ETH/USDT', replies: { [get + 'order/realtime']: onePage('@orders_open') },
      differences: { '* trigger_price': 'The order is on the book and waits for nothing. ccxt gives the stop loss that will follow its fill.' },
    },
    { name: 'a stop', call: 'order', symbol: 'ETH/USDT', id: '1321052653536515584', replies: { [get + 'order/realtime']: '@order_stop' } },
    {
      name: 'a market buy by quote', call: 'order', symbol: 'XRP/USDT', id: '2132879318752520961',
      replies: { [get + 'order/realtime']: ({ sample }) => ok({ category: 'spot', list: [JSON.parse(sample('order_row_market_quote'))] }) },
      differences: {
        '* amount': 'It was ordered by QuoteAmount, so it has no Amount. ccxt repeats what filled.',
        '* price': 'A market order has no limit. ccxt gives the mean price.',
        '* time_in_force': 'Only a limit order has one for us. Bybit runs every market order as an IOC.',
      },
    },
    {
      name: 'a post-only order that would have taken', call: 'orderHistory', symbol, now: '2023-05-20T00:00:00Z', since: '2023-05-19T00:00:00Z',
      fetch: (ccxt) => ccxt.fetchCanceledOrders(symbol),
      replies: { [get + 'order/history']: onePage('@orders_history_post_only') },
    },
    {
      name: 'fills', call: 'fills', symbol: 'ETH/USDT', now: '2024-03-19T00:00:00Z', since: '2024-03-18T00:00:00Z',
      replies: { [get + 'execution/list']: onePage('@fills') },
    },
    {
      name: 'a fill that does not name the asset of its fee', call: 'fills', symbol, now: '2023-11-11T00:00:00Z', since: '2023-11-10T00:00:00Z',
      replies: { [get + 'execution/list']: onePage('@fills_market_quote') },
    },
    { name: 'balances', call: 'balances', replies: { [get + 'account/wallet-balance']: '@wallet_balance' } },
    {
      name: 'deposits', call: 'deposits', now: '2025-03-24T00:00:00Z', since: '2025-03-23T00:00:00Z',
      replies: { [get + 'asset/deposit/query-record']: onePage('@deposits') }, differences: network,
    },
    {
      name: 'withdrawals', call: 'withdrawals', now: '2025-03-24T00:00:00Z', since: '2025-03-23T00:00:00Z',
      replies: { [get + 'asset/withdraw/query-record']: onePage('@withdrawals') }, differences: network,
    },
  ],
};
