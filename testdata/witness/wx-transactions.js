// Checks our orders and transfers with the vendor's library.
//
// Reads a JSON array of request bodies, each as text, on standard input. For each it writes the bytes and the id that
// the library makes of it, and whether the library accepts the signature. It also tries some with another amount, which
// must fail.
const fs = require("node:fs");
const { verifySignature } = require("@waves/ts-lib-crypto");
const { order, serialize, transfer } = require("@waves/waves-transactions");
const { orderToProtoBytes } = require("@waves/waves-transactions/dist/proto-serialize");

// These integers pass 2^53, and the library takes them as strings.
const parse = (body) => JSON.parse(body.replace(/"(amount|price|matcherFee)":(\d+)/g, '"$1":"$2"'));

// The library's own verify throws on an order of version 4, and its encoder writes any proofs that it is given.
const unsigned = (signed) => ({ ...signed, proofs: [] });
const bytesOf = (signed) => (signed.orderType ? orderToProtoBytes : serialize)(unsigned(signed));
const accepts = (signed) => verifySignature(signed.senderPublicKey, bytesOf(signed), signed.proofs[0]);

const results = JSON.parse(fs.readFileSync(0, "utf8"))
  .map(parse)
  .map((signed, i) => ({
    bytes: Buffer.from(bytesOf(signed)).toString("hex"),
    id: (signed.orderType ? order : transfer)(unsigned(signed)).id,
    accepted: accepts(signed),
    acceptedAltered: i % 25 === 0 && accepts({ ...signed, amount: String(BigInt(signed.amount) - 1n) }),
  }));
process.stdout.write(JSON.stringify(results));
