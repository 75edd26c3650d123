//go:build unix

package main

import (
	"bytes"
	"context"
	"io"
	"net/http"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

// recorder keeps the requests that pass through it.
type recorder struct {
	requests []*http.Request
	bodies   [][]byte
}

func (rec *recorder) RoundTrip(r *http.Request) (*http.Response, error) {
	var body []byte
	if r.Body != nil {
		body = must(io.ReadAll(r.Body))
		r.Body = io.NopCloser(bytes.NewReader(body))
	}
	rec.requests, rec.bodies = append(rec.requests, r), append(rec.bodies, body)
	return http.DefaultTransport.RoundTrip(r)
}

// bare is the baseline for a call: net/http sends the very bytes that Bourse does, and discards the replies.
func bare(ctx context.Context, name string, cfg exchange.Config, call func(*exchange.Client) error) func() error {
	rec := new(recorder)
	cfg.HTTPClient = &http.Client{Transport: rec}
	recorded := must(bourse.Open(name, cfg))
	check(call(recorded)) // loads the markets and the clock
	*rec = recorder{}
	check(call(recorded))

	urls := make([]string, len(rec.requests))
	for i, r := range rec.requests {
		urls[i] = r.URL.String()
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = 256
	client := &http.Client{Transport: transport}
	return func() error {
		for i, sent := range rec.requests {
			r, err := http.NewRequestWithContext(ctx, sent.Method, urls[i], nil)
			if err != nil {
				return err
			}
			if r.Header = sent.Header; sent.Body != nil {
				r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(rec.bodies[i])), sent.ContentLength
			}
			resp, err := client.Do(r)
			if err != nil {
				return err
			}
			_, err = io.Copy(io.Discard, resp.Body)
			if resp.Body.Close(); err != nil {
				return err
			}
		}
		return nil
	}
}

// ours is the same call through Bourse, with its own HTTP client.
func ours(name string, cfg exchange.Config, call func(*exchange.Client) error) func() error {
	client := must(bourse.Open(name, cfg))
	return func() error { return call(client) }
}
