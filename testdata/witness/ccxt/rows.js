// Spells ccxt's results as the JSON of Bourse's types. It only renames: what ccxt does not say stays undefined, and is
// not compared.
'use strict';

const time = (millis) => (millis === undefined || millis === null ? undefined : new Date(Number(millis)).toISOString());
const fee = (f) => f && { asset: f.currency, amount: f.cost };
const level = ([price, amount]) => ({ price, amount });

const orderStatuses = { closed: 'filled' };
const transferStatuses = { ok: 'done' };

const market = (m) => ({
  id: m.id, symbol: m.symbol, base: m.base, quote: m.quote, active: m.active,
  price_step: m.precision.price, amount_step: m.precision.amount,
  min_price: m.limits.price?.min, max_price: m.limits.price?.max,
  min_amount: m.limits.amount?.min, max_amount: m.limits.amount?.max, max_market_amount: m.limits.market?.max,
  min_cost: m.limits.cost?.min, max_cost: m.limits.cost?.max,
});

const order = (o) => ({
  id: o.id, client_id: o.clientOrderId, symbol: o.symbol, side: o.side, type: o.type,
  // To ccxt, post-only is a time in force too.
  time_in_force: o.timeInForce === 'PO' ? undefined : o.timeInForce?.toLowerCase(), post_only: o.postOnly,
  status: orderStatuses[o.status] ?? o.status, amount: o.amount, price: o.price, filled: o.filled, cost: o.cost,
  fees: o.fees?.length ? o.fees.filter((f) => Number(f?.cost ?? 0) !== 0).map(fee) : undefined,
  trigger_price: o.stopLossPrice ?? o.takeProfitPrice ?? o.triggerPrice,
  created: time(o.timestamp), updated: time(o.lastUpdateTimestamp),
});

const fill = (f) => ({
  id: f.id, order_id: f.order, symbol: f.symbol, side: f.side, price: f.price, amount: f.amount, cost: f.cost,
  fee: fee(f.fee), maker: f.takerOrMaker && f.takerOrMaker === 'maker', time: time(f.timestamp),
});

const transfer = (t) => ({
  id: t.id, asset: t.currency, network: t.network, address: t.addressTo ?? t.address, memo: t.tagTo ?? t.tag, tx_id: t.txid,
  amount: t.amount, fee: fee(t.fee), status: transferStatuses[t.status] ?? t.status, time: time(t.timestamp),
});

// balances leaves out the empty ones, as Bourse does.
const balances = (all) => Object.entries(all ?? {})
  .filter(([, b]) => b && typeof b === 'object' && 'free' in b && 'used' in b && 'total' in b)
  .filter(([asset, b]) => asset !== 'info' && [b.free, b.used, b.total, b.debt].some((amount) => Number(amount ?? 0) !== 0))
  .map(([asset, b]) => ({ asset, available: b.free, locked: b.used, debt: b.debt }));

const trade = (t) => ({ side: t.side, price: t.price, amount: t.amount, time: time(t.timestamp) });
const ticker = (t) => ({ symbol: t.symbol, last: t.last, bid: t.bid, ask: t.ask, high: t.high, low: t.low, volume: t.baseVolume });

const book = (b, depth) => ({ bids: Array.from(b.bids).slice(0, depth).map(level), asks: Array.from(b.asks).slice(0, depth).map(level) });

module.exports = { market, order, fill, transfer, balances, trade, ticker, book };
