'use strict';

module.exports = {
  // This is the last ccxt that had WX.
  client(keys) {
    const crypto = require('@waves/ts-lib-crypto');
    const pair = { apiKey: crypto.publicKey(keys.secret), secret: crypto.privateKey(keys.secret) };
    return new (require('ccxt-wx').wavesexchange)({ ...keys, ...pair });
  },
  urls: (base) => ({
    matcher: base, node: base, public: base + '/v0', private: base + '/v1',
    forward: base + '/api/v1/forward/matcher', market: base + '/api/v1/forward/marketdata/api/v1',
  }),
};
