// Serves recorded replies on loopback, so that ccxt and Bourse read the very same bytes.
'use strict';

const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { host } = require('./loopback');

// serve gives the base URL of a server with these replies, by routes such as 'GET /v1/time'. A reply is '@name' for a
// file in folder, other text as it stands, or a value to send as JSON. It may also be a function that gives one of
// those, from {query, body, sample, now}, where sample(name) is the text of a file and now is in milliseconds.
async function serve(folder, replies, now) {
  const sample = (name) => fs.readFileSync(path.join(folder, name + '.json'), 'utf8');
  const server = http.createServer(async (request, response) => {
    const url = new URL(request.url, 'http://' + host);
    const route = request.method + ' ' + url.pathname;
    let body = '';
    for await (const chunk of request) body += chunk;

    let reply = replies[route];
    if (typeof reply === 'function') reply = reply({ query: url.searchParams, body, sample, now });
    if (reply === undefined) {
      console.error('no reply is listed for ' + route);
      response.writeHead(404).end();
      return;
    }
    if (typeof reply !== 'string') reply = JSON.stringify(reply);
    response.writeHead(200, { 'Content-Type': 'application/json' }).end(reply.startsWith('@') ? sample(reply.slice(1)) : reply);
  });
  await new Promise((listening) => server.listen(0, host, listening));
  return `http://${host}:${server.address().port}`;
}

module.exports = { serve };
