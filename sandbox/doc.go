// Package sandbox runs simulated providers on loopback, for testing a program without keys or money.
//
// Each exchange has its own books and one funded demo account, behind a server that checks signatures and
// timestamps and answers in the provider's own shapes and error codes. [Server.Config] points a client at one, and
// [Server.Exchange] lets a test move the market, break the network and read the exchange's own ledger.
//
// Every exchange lists BTC/USDT around 60,000, ETH/USDT around 3,000 and XRP/USDT around 0.5, with three days of past
// trades. Rate limits and faults are off until asked for. With [Options.InMemory] a sandbox opens no port, and runs
// under testing/synctest.
package sandbox
