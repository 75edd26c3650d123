'use strict';

const { createECDH, createPrivateKey } = require('node:crypto');

const symbol = 'BTC/USDT';
const v3 = 'GET /api/v3/brokerage/';
const listing = (id) => ({
  product_id: id, product_type: 'SPOT', base_currency_id: id.split('-')[0], quote_currency_id: id.split('-')[1], status: 'online',
  price_increment: '0.0001', base_increment: '0.00000001', quote_increment: '0.01',
});
const listed = ['BTC-USD', 'BTC-USDT', 'LTC-BTC', 'ADA-USDT', 'SOL-USDC'];
// ccxt also asks for the futures.
const spotOnly = (reply) => (request) => (request.query.get('product_type') === 'FUTURE' ? { products: [] } : reply(request));
const firstPage = (name, list) => ({ query }) => (query.get('cursor') ? { [list]: [] } : name);

const account = '11111111-1111-1111-1111-111111111111';
const wallet = (currency) => ({
  [v3 + 'accounts']: { accounts: [{ uuid: account, name: currency + ' Wallet', currency, available_balance: { value: '1', currency }, type: 'ACCOUNT_TYPE_CRYPTO' }] },
});
const transactions = `GET /v2/accounts/${account}/transactions`;
const crypto = { currencyType: 'crypto' };

// On a socket ccxt signs only with ECDSA, so it uses the twin that the sandbox keeps of its Ed25519 key.
function twinOf(secret) {
  const seed = Buffer.from(secret, 'base64').subarray(0, 32);
  const curve = createECDH('prime256v1');
  curve.setPrivateKey(seed);
  const point = curve.getPublicKey();
  const [d, x, y] = [seed, point.subarray(1, 33), point.subarray(33)].map((bytes) => bytes.toString('base64url'));
  return createPrivateKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', d, x, y } }).export({ type: 'sec1', format: 'pem' });
}

const tail = { '* client_id': 'ccxt shows the random tail with which Bourse sends a client id.' };
const marketOrder = {
  '* price': 'A market order has no limit. ccxt gives the mean price.',
  '* time_in_force': 'Bourse gives a time in force only to a limit order.',
};

module.exports = {
  client: (keys) => new (require('ccxt').pro.coinbase)({ ...keys, secret: twinOf(keys.secret) }),
  calls: {
    // ccxt names a fill by its trade_id, which an adjustment repeats. The entry_id is unique.
    fills: async (ccxt, q) => (await ccxt.fetchMyTrades(q.symbol)).map((fill) => ({ ...fill, id: fill.info.entry_id })),
    // Left to itself, ccxt reads API v2, which has no holds.
    balances: (ccxt) => ccxt.fetchBalance({ v3: true }),
    stops: async (ccxt, q) => (await ccxt.fetchOpenOrders(q.symbol)).filter((o) => o.triggerPrice),
    cancelStop: (ccxt, id) => ccxt.cancelOrder(id, symbol),
    deposits: (ccxt, q) => ccxt.fetchDeposits(q.asset, undefined, undefined, crypto),
    withdrawals: (ccxt, q) => ccxt.fetchWithdrawals(q.asset, undefined, undefined, crypto),
  },
  lacks: {
    watchBalances: 'Coinbase pushes no balances, and ccxt does not read them after an order event.',
  },
  differences: {
    openOrders: tail,
    stops: tail,
    watchOrders: {
      ...tail,
      '* amount': 'A frame has no amount. ccxt gives what has filled, and we add what is left.',
      '* fees.count': 'ccxt puts the fee of a pushed order only in its field `fee`.',
      '* type': "ccxt leaves the socket's spelling, Limit, as it is.",
    },
    watchTrades: { '* side': "Coinbase gives the maker's side, which ccxt passes on. Bourse gives the taker's everywhere." },
  },

  replies: {
    [v3 + 'time']: ({ now }) => ({ epochMillis: String(now) }),
    [v3 + 'market/products']: spotOnly(() => ({ products: listed.map(listing) })),
    [v3 + 'transaction_summary']: '@transaction_summary',
    'GET /v2/currencies': { data: [{ id: 'USD', name: 'Dollar', min_size: '0.01' }] },
    'GET /v2/currencies/crypto': '@v2_currencies_crypto',
    'GET /v2/exchange-rates': { data: { currency: 'USD', rates: { USDC: '1' } } },
  },
  opinions: [
    { name: 'a book and its alias', call: 'markets', replies: { [v3 + 'market/products']: spotOnly(() => '@products') } },
    {
      name: 'an open order', call: 'order', symbol: 'LTC/BTC', id: '9bc1eb3b-5b46-4b71-9628-ae2ed0cca75b',
      replies: { [v3 + 'orders/historical/9bc1eb3b-5b46-4b71-9628-ae2ed0cca75b']: '@order_open' },
    },
    {
      name: 'a market buy by quote', call: 'orderHistory', symbol, now: '2023-01-19T00:00:00Z',
      replies: { [v3 + 'orders/historical/batch']: '@orders_market_buy_quote' },
      differences: {
        ...marketOrder,
        '* amount': 'It was ordered by QuoteAmount, so it has no Amount. ccxt repeats what filled.',
        '* cost': 'We give the filled_value that Coinbase states. ccxt multiplies by the rounded mean price.',
      },
    },
    {
      name: 'a market sell', call: 'orderHistory', symbol: 'ADA/USDT', now: '2023-11-27T00:00:00Z',
      replies: { [v3 + 'orders/historical/batch']: firstPage('@orders_paged', 'orders') },
      differences: marketOrder,
    },
    { name: 'fills', call: 'fills', symbol: 'BTC/USD', now: '2024-06-28T00:00:00Z', replies: { [v3 + 'orders/historical/fills']: '@fills' } },
    {
      name: 'a fill sized in quote', call: 'fills', symbol: 'SOL/USDC', now: '2023-11-01T00:00:00Z',
      replies: { [v3 + 'orders/historical/fills']: '@fills_size_in_quote' },
      differences: {
        '* amount': 'Both divide the size by the price. We keep 16 places, as Coinbase does, and ccxt 18.',
        '* cost': 'We give the size that Coinbase states. ccxt multiplies its quotient back.',
        '* price': 'We give the price that Coinbase states. ccxt works it out again from its quotient.',
      },
    },
    {
      name: 'balances', call: 'balances',
      // The recorded account is empty, which Bourse would leave out.
      replies: {
        [v3 + 'accounts']: ({ sample }) => {
          const reply = JSON.parse(sample('accounts'));
          reply.accounts[0].available_balance.value = '12.3400000000000001';
          reply.accounts[0].hold.value = '0.5000000000000000';
          return reply;
        },
      },
    },
    {
      name: 'a withdrawal with a fee', call: 'withdrawals', asset: 'USDC', now: '2024-01-13T00:00:00Z',
      // ccxt takes this one for a deposit, since the amount that arrives is positive.
      fetch: (ccxt) => ccxt.fetchDepositsWithdrawals('USDC'),
      replies: { ...wallet('USDC'), [transactions]: ({ sample }) => ({ data: [JSON.parse(sample('v2_send')).data] }) },
      differences: { '* tx_id': "It has no hash yet. ccxt repeats the transaction's own id." },
    },
    {
      name: 'a deposit that is called a send', call: 'deposits', asset: 'BTC', now: '2024-03-30T00:00:00Z',
      replies: { ...wallet('BTC'), [transactions]: ({ sample }) => ({ data: [JSON.parse(sample('v2_transaction_send'))] }) },
      differences: { '* fee.amount': "A deposit's fee was the sender's.", '* fee.asset': "A deposit's fee was the sender's." },
    },
    {
      name: 'a send off the chain', call: 'withdrawals', asset: 'BTC', now: '2015-04-01T00:00:00Z',
      replies: { ...wallet('BTC'), [transactions]: '@v2_transactions' },
      differences: {
        '* tx_id': "It was on no chain. ccxt repeats the transaction's own id.",
        'ff01bbc6-c4ad-59e1-9601-e87b5b709458 row': "It is a move between two of the user's own accounts.",
      },
    },
  ],
};
