package httpx

import (
	"context"
	"errors"
	"net"
	"net/http/httptrace"
	"regexp"
	"sync/atomic"
)

// This file holds the only two proofs that a write with no reply did nothing: it never had a connection, or an HTTP/2
// peer said that it had not begun on it.

// connection witnesses whether a write got as far as having a connection.
type connection struct {
	trace       httptrace.ClientTrace
	sought, got atomic.Bool
}

func watchConnection(ctx context.Context) (context.Context, *connection) {
	conn := new(connection)
	conn.trace.GetConn = func(string) { conn.sought.Store(true) }
	conn.trace.GotConn = func(httptrace.GotConnInfo) { conn.got.Store(true) }
	return httptrace.WithClientTrace(ctx, &conn.trace), conn
}

// neverMade reports whether err provably came before anything was sent. A transport that reports nothing to the trace
// proves it only by a failed dial.
func (conn *connection) neverMade(err error) bool {
	if conn == nil || conn.got.Load() {
		return false
	}
	var op *net.OpError
	return conn.sought.Load() || (errors.As(err, &op) && op.Op == "dial")
}

// unprocessedText is how net/http reports a GOAWAY whose last stream is below the request's, and a REFUSED_STREAM.
// Both promise that the request was not processed (RFC 9113, section 8.7).
//
// net/http keeps no value to match, only this text. It is matched whole, because the text of other errors quotes the
// peer. Should the wording change, the result is doubt, and the tests say so.
var unprocessedText = regexp.MustCompile(`^http2: Transport(: cannot retry err \[(` +
	`http2: Transport received Server's graceful shutdown GOAWAY|` +
	`stream error: stream ID \d+; REFUSED_STREAM; received from peer` +
	`)\] after Request\.Body was written; [^\]]*| received GOAWAY from server ErrCode:\w+)$`)

// unprocessed reports whether an HTTP/2 peer turned the request away untouched.
func unprocessed(err error) bool {
	for ; err != nil; err = errors.Unwrap(err) {
		if unprocessedText.MatchString(err.Error()) {
			return true
		}
	}
	return false
}
