package drivertest

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync"
)

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// A fault handles a request in the network's place. It may pass the request on to the mock.
type fault func(r *http.Request, mock http.RoundTripper) (*http.Response, error)

// network carries a client's requests to the mock, and spoils those that it is told to.
type network struct {
	next http.RoundTripper

	mu       sync.Mutex
	fault    fault
	times    int // negative: every request
	requests int
}

// spoil gives the next requests to f, or all of them if times is negative.
func (n *network) spoil(times int, f fault) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.fault, n.times = f, times
}

func (n *network) heal() { n.spoil(0, nil) }

func (n *network) count() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.requests
}

func (n *network) RoundTrip(r *http.Request) (*http.Response, error) {
	n.mu.Lock()
	n.requests++
	f := n.fault
	if n.times == 0 {
		f = nil
	} else if n.times > 0 {
		n.times--
	}
	n.mu.Unlock()
	if f == nil {
		return n.next.RoundTrip(r)
	}
	// A spoiled request has had a connection, so the client cannot know that it was never sent.
	if trace := httptrace.ContextClientTrace(r.Context()); trace != nil && trace.GotConn != nil {
		trace.GotConn(httptrace.GotConnInfo{})
	}
	return f(r, n.next)
}

func connectionLost() error { return &net.OpError{Op: "read", Net: "tcp", Err: io.ErrUnexpectedEOF} }

func dropRequest(*http.Request, http.RoundTripper) (*http.Response, error) {
	return nil, connectionLost()
}

func dropReply(r *http.Request, mock http.RoundTripper) (*http.Response, error) {
	_, _, _ = forward(r, mock)
	return nil, connectionLost()
}

// rewrite lets the mock answer, and changes the body of its reply.
func rewrite(change func(body []byte) []byte) fault {
	return func(r *http.Request, mock http.RoundTripper) (*http.Response, error) {
		status, body, err := forward(r, mock)
		if err != nil {
			return nil, err
		}
		return reply(r, status, change(body)), nil
	}
}

// answer lets the mock carry the request out, and answers in its place.
func answer(status int, body string) fault {
	return func(r *http.Request, mock http.RoundTripper) (*http.Response, error) {
		_, _, _ = forward(r, mock)
		return reply(r, status, []byte(body)), nil
	}
}

func proxyPage(status int) fault {
	return answer(status, "<!DOCTYPE html><title>"+http.StatusText(status)+"</title>"+strings.Repeat("<p>Wait.</p>", 1000))
}

func firstHalf(body []byte) []byte { return body[:len(body)/2] }

func forward(r *http.Request, mock http.RoundTripper) (status int, body []byte, err error) {
	resp, err := mock.RoundTrip(r)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	body, err = io.ReadAll(resp.Body)
	return resp.StatusCode, body, err
}

func reply(r *http.Request, status int, body []byte) *http.Response {
	return &http.Response{
		StatusCode: status, Header: make(http.Header), Request: r,
		Body: io.NopCloser(bytes.NewReader(body)), ContentLength: int64(len(body)),
	}
}
