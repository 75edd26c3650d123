// Lets a Go test drive ccxt, a client that this project did not write.
//
// The argument names a file in exchanges/. Each line of standard input is a call, {verb, args}, and each line of
// standard output its answer, {result} or {error}. The verbs are in ccxt/verbs.js.
'use strict';

require('./ccxt/loopback').confine();

const readline = require('node:readline');
const { verbsFor } = require('./ccxt/verbs');

const name = process.argv[2];
if (!/^[a-z]+$/.test(name)) throw new Error('not the name of an exchange: ' + name);
const verbs = verbsFor(name, require('./exchanges/' + name));

// Standard output is for answers alone.
console.log = console.error;

async function main() {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { verb, args } = JSON.parse(line);
    let answer;
    try {
      answer = { result: await verbs[verb](...(args ?? [])) };
    } catch (error) {
      answer = { error: error.stack };
    }
    process.stdout.write(JSON.stringify(answer) + '\n');
  }
}

main().then(() => process.exit(0));
