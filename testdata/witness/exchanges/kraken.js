'use strict';

const symbol = 'BTC/USDT';
const get = 'GET /0/public/';
const post = 'POST /0/private/';
const ok = (result) => ({ error: [], result });
const keys = { XBT: 'XXBT', ETH: 'XETH', USD: 'ZUSD', EUR: 'ZEUR' };
const key = (altname) => keys[altname] ?? altname;
const assets = ok(Object.fromEntries(['XBT', 'ETH', 'USD', 'EUR', 'USDT', 'USDC'].map((altname) =>
  [key(altname), { aclass: 'currency', altname, decimals: 8, display_decimals: 5, status: 'enabled' }])));
const listing = (base, quote) => ({
  altname: base + quote, wsname: `${base}/${quote}`, base: key(base), quote: key(quote), pair_decimals: 4, lot_decimals: 8,
  cost_decimals: 8, tick_size: '0.0001', ordermin: '0.0001', costmin: '0.5', status: 'online', fees: [], fees_maker: [],
});
const pairs = ok({
  XBTUSDT: listing('XBT', 'USDT'), XBTUSDC: listing('XBT', 'USDC'), XXBTZUSD: listing('XBT', 'USD'),
  ETHUSDT: listing('ETH', 'USDT'), USDCEUR: listing('USDC', 'EUR'),
});
// The recordings are cut short of their count, so a later page is empty.
const firstPage = (sample, list) => ({ body }) => (new URLSearchParams(body).has('ofs') ? ok({ [list]: {}, count: 0 }) : sample);

// ccxt joins an order's events only if each names the symbol, and Kraken's later ones do not. It also dates an order by
// its latest event. This gives each event the symbol and the time of the first.
class Kraken extends require('ccxt').pro.kraken {
  firstEvents = new Map();

  handleOrders(client, message, subscription) {
    const events = [];
    for (const event of message.data ?? []) {
      const first = this.firstEvents.get(event.order_id) ?? event;
      this.firstEvents.set(event.order_id, first);
      events.push({ ...event, symbol: first.symbol, timestamp: first.timestamp });
    }
    super.handleOrders(client, { ...message, data: events }, subscription);
  }
}

module.exports = {
  // Its nonces are milliseconds, so it needs a key that Bourse does not use.
  client: (credentials) => new Kraken({ ...credentials, apiKey: credentials.apiKey + '-2' }),
  differences: {
    watchOrders: { '* fees.count': "ccxt reads an event's fee_usd_equiv, which is an estimate in dollars and not the fee." },
  },
  calls: {
    // ccxt gives the amendment's own id in place of the order's, which stays.
    amend: (ccxt, id, side, amount, price) => ccxt.editOrder(id, symbol, 'limit', side, amount, price).then(() => ({ id })),
    cancelStop: (ccxt, id) => ccxt.cancelOrder(id, symbol),
    stops: async (ccxt, q) => (await ccxt.fetchOpenOrders(q.symbol)).filter((o) => o.info.descr.ordertype.includes('-')),
  },

  replies: {
    [get + 'Time']: ({ now }) => ok({ unixtime: Math.floor(now / 1000) }),
    [get + 'Assets']: assets,
    [get + 'AssetPairs']: pairs,
    [post + 'WithdrawAddresses']: '@withdraw_addresses',
  },
  opinions: [
    { name: 'pairs', call: 'markets', replies: { [get + 'AssetPairs']: '@asset_pairs' } },
    { name: 'pairs with prefixed names', call: 'markets', replies: { [get + 'AssetPairs']: '@asset_pairs_legacy_names' } },
    {
      name: 'a market sell', call: 'order', symbol, id: 'OTLAS3-RRHUF-NDWH5A', replies: { [post + 'QueryOrders']: '@query_orders_market' },
      differences: {
        '* cost': "We give Kraken's own figure. ccxt multiplies the amount by the mean price, which is rounded too.",
        '* price': 'A market order has no limit. ccxt gives the mean price.',
        '* time_in_force': 'Kraken states none. ccxt calls every market order IOC.',
      },
    },
    { name: 'open orders', call: 'openOrders', symbol: 'BTC/USDC', replies: { [post + 'OpenOrders']: '@open_orders' } },
    { name: 'a cancelled order', call: 'orderHistory', symbol: 'ETH/USDT', replies: { [post + 'ClosedOrders']: firstPage('@closed_orders', 'closed') } },
    {
      name: 'cancelled stops', call: 'orderHistory', symbol: 'USDC/EUR',
      replies: { [post + 'ClosedOrders']: firstPage('@closed_orders_stops', 'closed') },
      differences: { '* client_id': 'They have none. ccxt gives the userref, a tag that all three share.' },
    },
    { name: 'fills', call: 'fills', symbol: 'BTC/USD', replies: { [post + 'TradesHistory']: '@trades_history' } },
    { name: 'balances', call: 'balances', replies: { [post + 'BalanceEx']: '@balance_ex' } },
    {
      name: 'deposits', call: 'deposits', replies: { [post + 'DepositStatus']: '@deposit_status' },
      differences: {
        'FTQcuak-V6Za8qrPnhsTx47yYLz8Tg fee.asset': 'The row states no fee. ccxt supplies one of zero.',
        'FTQcuak-V6Za8qrWnhzTx67yYHz8Tg status': 'It is marked "return": the funds are being sent back. ccxt reads only "Success".',
      },
    },
    {
      name: 'withdrawals', call: 'withdrawals', replies: { [post + 'WithdrawStatus']: '@withdraw_status' },
      differences: { 'FTQcuak-V6Za8qrPnhsTx47yYLz8Tg status': 'It is marked "canceled". ccxt reads only "Failure".' },
    },
    {
      name: 'a page of withdrawals', call: 'withdrawals',
      replies: { [post + 'WithdrawStatus']: ({ body }) => (body.includes('cursor=H') ? ok({ withdrawals: [] }) : '@withdraw_status_paged') },
      differences: { '* network': "We give Kraken's name for the method, as Networks does. ccxt has names of its own." },
    },
  ],
};
