'use strict';

module.exports = {
  client: (keys) => new (require('ccxt').pro.binance)({ ...keys, options: { fetchMarkets: { types: ['spot'] }, fetchMargins: false } }),
};
