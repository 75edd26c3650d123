package main

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// open makes a client for Acme, a made-up exchange whose JSON happens to be that of the unified types.
func open(cfg exchange.Config) (*exchange.Client, error) {
	secret := []byte(cfg.Credentials.Secret)
	signer := auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		mac := hmac.New(sha256.New, secret)
		mac.Write([]byte(r.Method + r.Path + r.Query))
		mac.Write(r.Body)
		r.SetHeader("Acme-Signature", hex.EncodeToString(mac.Sum(nil)))
		return nil
	})
	return exchange.New(&acme{base: cfg.BaseURL, http: &http.Client{
		Transport:     &auth.Transport{Signer: signer}, // it also keeps net/http from resending a write
		Timeout:       10 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, cfg)
}

type acme struct {
	base string
	http *http.Client
}

func (a *acme) Info() exchange.Info {
	return exchange.Info{
		Name: "acme", ClientIDLength: 32,
		// Acme discards an order that comes after its deadline, and shows any other within 5 seconds.
		Recovery: exchange.Recovery{Margin: 5 * time.Second},
	}
}

// refusals are the statuses with which Acme promises that it did nothing.
var refusals = map[int]error{
	http.StatusUnauthorized:    exchange.ErrAuth,
	http.StatusPaymentRequired: exchange.ErrInsufficientFunds,
	http.StatusGone:            exchange.ErrNotFound,
}

// call marks only a refusal with NoEffect. The Client takes any other failure of a write as doubt.
func call[T any](ctx context.Context, a *acme, method, path string, query url.Values, body any) (out T, err error) {
	data, err := json.Marshal(body)
	if err != nil {
		return out, err
	}
	req, err := http.NewRequestWithContext(ctx, method, a.base+path+"?"+query.Encode(), bytes.NewReader(data))
	if err != nil {
		return out, err
	}
	resp, err := a.http.Do(req)
	if err != nil {
		return out, &exchange.Error{Kind: exchange.ErrUnavailable, Err: err}
	}
	defer resp.Body.Close()
	if kind, refused := refusals[resp.StatusCode]; refused {
		return out, &exchange.Error{Kind: kind, Status: resp.StatusCode, NoEffect: true}
	} else if resp.StatusCode != http.StatusOK {
		return out, &exchange.Error{Kind: exchange.ErrUnavailable, Status: resp.StatusCode}
	}
	if err := json.NewDecoder(io.LimitReader(resp.Body, 1<<20)).Decode(&out); err != nil {
		return out, &exchange.Error{Kind: exchange.ErrBadResponse, Err: err}
	}
	return out, nil
}

func (a *acme) Markets(ctx context.Context) ([]exchange.Market, error) {
	return call[[]exchange.Market](ctx, a, "GET", "/markets", nil, nil)
}

func (a *acme) Ticker(ctx context.Context, m exchange.Market) (exchange.Ticker, error) {
	return call[exchange.Ticker](ctx, a, "GET", "/ticker", url.Values{"market": {m.ID}}, nil)
}

func (a *acme) OrderBook(ctx context.Context, m exchange.Market, _ int) (exchange.OrderBook, error) {
	return call[exchange.OrderBook](ctx, a, "GET", "/book", url.Values{"market": {m.ID}}, nil)
}

func (a *acme) Balances(ctx context.Context) ([]exchange.Balance, error) {
	return call[[]exchange.Balance](ctx, a, "GET", "/balances", nil, nil)
}

func (a *acme) PlaceOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (exchange.Order, error) {
	query := url.Values{"market": {m.ID}, "deadline": {p.Deadline.Format(time.RFC3339Nano)}}
	return call[exchange.Order](ctx, a, "POST", "/order", query, p.OrderRequest)
}

func (a *acme) Order(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return call[exchange.Order](ctx, a, "GET", "/order", url.Values{"market": {m.ID}, "id": {id}}, nil)
}

func (a *acme) CancelOrder(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return call[exchange.Order](ctx, a, "DELETE", "/order", url.Values{"market": {m.ID}, "id": {id}}, nil)
}

func (a *acme) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return call[exchange.Page[exchange.Order]](ctx, a, "GET", "/orders", url.Values{"market": {m.ID}, "cursor": {q.Cursor}}, nil)
}

// The rest is optional. With the Margin in Info, it lets the Client prove that an order was not placed.

func (a *acme) OrderByClientID(ctx context.Context, m exchange.Market, id string) (exchange.Order, error) {
	return call[exchange.Order](ctx, a, "GET", "/order", url.Values{"market": {m.ID}, "client_id": {id}}, nil)
}

func (a *acme) Now(context.Context) time.Time { return time.Now() }

func (a *acme) ServerTime(ctx context.Context) (time.Time, error) {
	return call[time.Time](ctx, a, "GET", "/time", nil, nil)
}
