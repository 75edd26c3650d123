'use strict';

module.exports = {
  // This is the last ccxt that had BW.
  client: (keys) => new (require('ccxt-bw').bw)(keys),
  urls: (base) => ({ rest: base }),
  differences: {
    openOrders: { '* cost': 'Nothing has filled. ccxt gives what the whole order would cost.' },
  },
};
