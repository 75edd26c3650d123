'use strict';

module.exports = {
  // This is the last ccxt that spoke version 1 of CoinEx's API.
  client: (keys) => new (require('ccxt-coinex').coinex)(keys),
  urls: (base) => ({ public: base, private: base, perpetualPublic: base + '/perpetual', perpetualPrivate: base + '/perpetual' }),
};
