// Checks our logins with the vendor's library, and makes as many of its own.
//
// Reads a JSON array of logins on standard input. For each it writes whether the library derives the same address
// and accepts the signature, and a login of its own making. It also tries some over altered data, which must fail.
const fs = require("node:fs");
const waves = require("@waves/ts-lib-crypto");
const { serializeAuthData } = require("@waves/waves-transactions/dist/requests/auth");

const accepts = ({ host, data, publicKey, signature }) =>
  waves.verifySignature(publicKey, serializeAuthData({ host, data }), signature);

function sign({ chain, host, data }) {
  const phrase = waves.randomSeed();
  const { publicKey, privateKey } = waves.keyPair(phrase);
  const signature = waves.signBytes({ privateKey }, serializeAuthData({ host, data }));
  return { phrase, chain, host, data, signature, publicKey, address: waves.address({ publicKey }, chain) };
}

const results = JSON.parse(fs.readFileSync(0, "utf8")).map((login, i) => ({
  sameAddress: waves.address(login.phrase, login.chain) === login.address,
  accepted: accepts(login),
  acceptedAltered: i % 50 === 0 && accepts({ ...login, data: login.data + "x" }),
  own: sign(login),
}));
process.stdout.write(JSON.stringify(results));
