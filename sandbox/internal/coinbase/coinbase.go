// Package coinbase simulates Coinbase Advanced Trade for spot trading, with the funding calls of API v2.
package coinbase

import (
	"cmp"
	"crypto"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const (
	spot      = "SPOT"
	portfolio = "5a4db0c5-0000-4000-8000-000000000001"
)

// Provider describes the simulated Coinbase.
func Provider() front.Provider {
	seed := sha256.Sum256([]byte("sandbox-coinbase-secret"))
	return front.Provider{
		Name: "coinbase",
		Credentials: auth.Credentials{
			Key: "sandbox-coinbase-key", Secret: base64.StdEncoding.EncodeToString(ed25519.NewKeyFromSeed(seed[:])),
		},
		Engine: &engine.Options{
			Fee: decimal.New(1, -3), FeeInQuote: true, MaxOpenPerMarket: 500,
			OrderID: uuids(0x0d), DepositID: uuids(0xde), WithdrawalID: uuids(0x5e), FillID: entryID,
			Networks: map[string]string{"BTC": "bitcoin", "ERC20": "ethereum", "TRC20": "tron", "XRP": "ripple"},
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, m.Base+"-"+m.Quote)
				return nil
			},
		},
		Declare: declare,
	}
}

// uuid spells the id of one of a kind of record.
func uuid(kind byte, seq int64) string {
	return fmt.Sprintf("5a4db0%02x-0000-4000-8000-%012d", kind, seq)
}

func uuids(kind byte) func(int64, time.Time) string {
	return func(seq int64, _ time.Time) string { return uuid(kind, seq) }
}

func entryID(f *engine.Fill) string { return fmt.Sprintf("%064x", f.Seq) }

type server struct {
	front.Env
	publicKeys map[string]crypto.PublicKey
	cancelling sync.Map // the ids of orders whose cancel has been acknowledged, but not carried out
	editing    sync.Map // likewise for edits

	// mu makes looking for a used id and using it one step.
	mu        sync.Mutex
	clientIDs map[string]string // the id of the order that each made, for ever
	idems     map[string]engine.Transfer
	addresses map[string]bool // those that have been made, by their ids
}

func declare(env front.Env) (front.API, error) {
	keys, err := publicKeysOf(env.Credentials.Secret)
	if err != nil {
		return front.API{}, err
	}
	s := &server{
		Env: env, publicKeys: keys,
		clientIDs: map[string]string{}, idems: map[string]engine.Transfer{}, addresses: map[string]bool{},
	}
	return front.API{
		Endpoints:    slices.Concat(front.Under("/api/v3/brokerage", s.v3Endpoints()...), s.v2Endpoints()),
		Sockets:      []front.Socket{s.socket()},
		Read:         readParams,
		Authenticate: s.authenticate,
		Refuse:       refuse,
	}, nil
}

var (
	publicCost = front.Every(time.Second, 10, "public")
	signedCost = front.Every(time.Second, 30, "signed")
	v2Cost     = front.Every(time.Hour, 10_000, "v2")
)

func (s *server) v3Endpoints() []front.Endpoint {
	endpoints := []front.Endpoint{
		front.Public("GET /time", serverTime, publicCost),
		front.Private("GET /best_bid_ask", front.Read, s.bestPrices, signedCost),
		front.Private("POST /orders", front.Place, s.place, signedCost),
		front.Private("POST /orders/edit", front.Amend, s.edit, signedCost).With(front.Queued),
		front.Private("POST /orders/batch_cancel", front.Cancel, s.cancel, signedCost).With(front.Queued | front.Batch),
		front.Private("GET /orders/historical/{id}", front.Lookup, s.order, signedCost),
		front.Private("GET /orders/historical/batch", front.Lookup, s.orders, signedCost),
		front.Private("GET /orders/historical/fills", front.FillList, s.fills, signedCost),
		front.Private("GET /accounts", front.Read, s.listAccounts, signedCost),
		front.Private("GET /transaction_summary", front.Read, s.feeTier, signedCost),
		front.Private("GET /key_permissions", front.Read, s.permissions, signedCost),
	}
	// Each public call has a signed twin.
	for _, e := range []struct {
		path   string
		class  front.Class
		handle front.Handler
	}{
		{"/products", front.Read, s.products},
		{"/products/{id}", front.Read, s.product},
		{"/products/{id}/ticker", front.Read, s.trades},
		{"/products/{id}/candles", front.Read, s.candles},
		{"/product_book", front.Depth, s.book},
	} {
		endpoints = append(endpoints,
			front.Public("GET /market"+e.path, e.handle, publicCost).As(e.class),
			front.Private("GET "+e.path, e.class, e.handle, signedCost))
	}
	return endpoints
}

func (s *server) v2Endpoints() []front.Endpoint {
	return []front.Endpoint{
		front.Public("GET /v2/time", v2Time),
		front.Public("GET /v2/currencies", fiatCurrencies),
		front.Public("GET /v2/currencies/crypto", s.cryptoCurrencies),
		front.Public("GET /v2/exchange-rates", s.exchangeRates),
		front.Private("GET /v2/accounts", front.Read, s.v2Accounts, v2Cost),
		front.Private("GET /v2/accounts/{account}/addresses", front.Read, s.listAddresses, v2Cost),
		front.Private("POST /v2/accounts/{account}/addresses", front.Write, s.makeAddress, v2Cost),
		front.Private("GET /v2/accounts/{account}/transactions", front.Read, s.listTransactions, v2Cost),
		front.Private("GET /v2/accounts/{account}/transactions/{id}", front.Read, s.transaction, v2Cost),
		front.Private("POST /v2/accounts/{account}/transactions", front.Withdraw, s.send, v2Cost),
		// This one is Coinbase Exchange's, on another host.
		front.Public("GET /currencies", s.exchangeCurrencies, front.Every(time.Second, 10, "exchange")),
	}
}

// readParams lets a query's parameter come more than once, which is how a list is sent. See listed.
func readParams(r *front.Request) (*front.Params, error) {
	if r.Method != http.MethodGet {
		return front.ReadParams(r)
	}
	params := &front.Params{Values: map[string]string{}}
	for name, values := range r.URL.Query() {
		params.Values[name] = values[0]
	}
	return params, nil
}

// listed gives the values of a list in the query, under any of its names.
func listed(r *front.Request, names ...string) (values []string) {
	query := r.URL.Query()
	for _, name := range names {
		values = append(values, query[name]...)
	}
	return values
}

// admits reports whether an optional list lets the value through.
func admits(list []string, value string) bool { return len(list) == 0 || slices.Contains(list, value) }

// date reads an optional time in RFC 3339.
func date(p *front.Params, name string) time.Time {
	t, err := time.Parse(time.RFC3339, p.Get(name))
	if err != nil && p.Has(name) {
		p.Fail(name)
	}
	return t
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

// blank spells a number that is not set as "".
func blank(d decimal.Decimal) string {
	if d.IsZero() {
		return ""
	}
	return d.String()
}

func itoa[T int | int64](n T) string { return strconv.FormatInt(int64(n), 10) }
