// Package bw is the client for BW (bw.com).
//
// BW has shown no sign of life since 2022. The package has been checked against the vendor's signing rule, recorded
// replies and a simulator, never against the live exchange.
//
// BW has limit orders only, and no fills, fees, withdrawing or client ids. It acknowledges an order before it looks at
// it, so PlaceOrder gives the status Accepted and the order may later read Rejected. When a reply is lost the outcome
// stays unknown, and the error lists the orders that could be it.
package bw
