// Package kraken simulates Kraken's spot API, REST and WebSocket v2, with an account of the Starter tier.
package kraken

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// Provider describes the simulated Kraken.
func Provider() front.Provider {
	const secret = "The sandbox's secret for Kraken, which is 64 bytes and no secret"
	return front.Provider{
		Name:        "kraken",
		Credentials: auth.Credentials{Key: "sandbox-kraken-key", Secret: base64.StdEncoding.EncodeToString([]byte(secret))},
		Engine: &engine.Options{
			Fee: decimal.New(25, -4), FeeInQuote: true, MaxOpenPerMarket: 60,
			OrderID:      func(seq int64, _ time.Time) string { return spellID('O', seq) },
			DepositID:    func(seq int64, _ time.Time) string { return spellID('D', seq) },
			WithdrawalID: func(seq int64, _ time.Time) string { return spellID('W', seq) },
			FillID:       fillID,
			Networks:     map[string]string{"BTC": "Bitcoin", "ERC20": "Ethereum (ERC20)", "TRC20": "Tron (TRC20)"},
			List:         list,
		},
		Declare: declare,
	}
}

// spellID gives an id of Kraken's shape, such as "OSANDB-00000-000042".
func spellID(kind byte, seq int64) string {
	return fmt.Sprintf("%cSANDB-%05d-%06d", kind, seq/1e6, seq%1e6)
}

func fillID(f *engine.Fill) string { return spellID('T', f.Seq) }

// seqOf reads an id of that kind back.
func seqOf(kind byte, id string) (int64, bool) {
	digits, _ := strings.CutPrefix(id, string(kind)+"SANDB-")
	seq, err := strconv.ParseInt(strings.Replace(digits, "-", "", 1), 10, 64)
	return seq, err == nil && seq > 0 && id == spellID(kind, seq)
}

func list(m *engine.Market) error {
	if !m.AmountStep.Equal(decimal.New(1, -places(m.AmountStep))) {
		return errors.New("the amount's step must be 1, 0.1, 0.01 and so on")
	}
	m.ID = cmp.Or(m.ID, pairKey(m))
	return nil
}

type server struct {
	front.Env

	mu          sync.Mutex
	nonces      map[string]uint64 // the highest so far, by key
	lockedUntil time.Time
	tokens      map[string]time.Time // until when each may first be used
}

// declare saves an address for each seeded network, so that a withdrawal works at once.
func declare(env front.Env) (front.API, error) {
	for _, a := range []exchange.Address{
		{Asset: "BTC", Network: "Bitcoin", Address: "bc1qexampleexampleexampleexampleexample00"},
		{Asset: "ETH", Network: "Ethereum (ERC20)", Address: "0xexample"},
		{Asset: "USDT", Network: "Ethereum (ERC20)", Address: "0xexample"},
		{Asset: "USDT", Network: "Tron (TRC20)", Address: "Texample"},
		{Asset: "XRP", Network: "XRP", Address: "rExample", Memo: "0012345"},
	} {
		env.Saved.Add(a)
	}
	s := &server{Env: env, nonces: map[string]uint64{}, tokens: map[string]time.Time{}}
	return front.API{
		Endpoints:    slices.Concat(s.marketEndpoints(), s.tradeEndpoints(), s.accountEndpoints()),
		Sockets:      []front.Socket{s.socket()},
		Read:         readParams,
		Authenticate: s.authenticate,
		Wrap:         func(_ *front.Request, result any) any { return envelope{Error: []string{}, Result: result} },
		Refuse:       refuse,
		Around: func(_ *front.Request, serve func() front.Reply) front.Reply {
			reply := serve()
			reply.Header.Del("Retry-After") // Kraken never says how long to wait
			return reply
		},
	}, nil
}

type envelope struct {
	Error  []string `json:"error"`
	Result any      `json:"result,omitempty"`
}

func isJSON(r *front.Request) bool {
	return strings.HasPrefix(r.Header.Get("Content-Type"), "application/json")
}

// readParams finds a private call's parameters in its body alone.
func readParams(r *front.Request) (*front.Params, error) {
	switch {
	case r.Method != http.MethodPost:
		return front.ParseQuery(r.URL.RawQuery)
	case isJSON(r):
		return front.ParseJSON(r.Payload)
	}
	return front.ParseQuery(string(r.Payload))
}

// The counters. That of a pair is kept in halves, since a batch costs half its size.
var (
	addressCounter = front.Cost{Bucket: "address", Weight: 1, Limit: 5, Decay: 1}
	keyCounter     = front.Cost{Bucket: "key", Weight: 1, Limit: 15, Decay: 0.33}
	pairCounter    = front.Cost{Bucket: "pair", Limit: 2 * 60, Decay: 2 * 1}
)

func onPair(symbol string, halves int) front.Cost { return pairCounter.For(symbol).Times(halves) }

// counted declares a private call that draws on its key's counter.
func counted(name string, class front.Class, handle front.Handler, cost int) front.Endpoint {
	return front.Private("POST /"+name, class, handle).Weighed(func(r *front.Request) []front.Cost {
		return []front.Cost{keyCounter.For(r.Header.Get("API-Key")).Times(cost)}
	})
}

func (s *server) marketEndpoints() []front.Endpoint {
	perPair := func(r *front.Request) []front.Cost {
		m, _ := s.market(r.Get("pair"))
		return []front.Cost{addressCounter.For(m.Symbol)}
	}
	return front.Under("/0/public",
		front.Public("GET /Time", serverTime, addressCounter),
		front.Public("GET /SystemStatus", systemStatus, addressCounter),
		front.Public("GET /Assets", s.assets, addressCounter),
		front.Public("GET /AssetPairs", s.assetPairs, addressCounter),
		front.Public("GET /Ticker", s.tickers, addressCounter),
		front.Public("GET /Depth", s.depth, addressCounter).As(front.Depth),
		front.Public("GET /Trades", s.trades).Weighed(perPair),
		front.Public("GET /OHLC", s.candles).Weighed(perPair),
	)
}

func (s *server) tradeEndpoints() []front.Endpoint {
	const historyCost = 4
	return front.Under("/0/private",
		front.Private("POST /AddOrder", front.Place, s.addOrder),
		front.Private("POST /AddOrderBatch", front.Place, s.addOrderBatch).With(front.Batch),
		front.Private("POST /AmendOrder", front.Amend, s.amendOrder),
		front.Private("POST /CancelOrder", front.Cancel, s.cancelOrder).With(front.Queued),
		front.Private("POST /CancelOrderBatch", front.Cancel, s.cancelOrderBatch).With(front.Batch),
		front.Private("POST /CancelAll", front.Cancel, s.cancelAll),
		counted("CancelAllOrdersAfter", front.Write, s.cancelAllAfter, 1),
		counted("QueryOrders", front.Lookup, s.queryOrders, 1),
		counted("OpenOrders", front.Lookup, s.openOrders, 1),
		counted("ClosedOrders", front.Lookup, s.closedOrders, historyCost),
		counted("TradesHistory", front.FillList, s.tradesHistory, historyCost),
		counted("QueryTrades", front.FillList, s.queryTrades, historyCost),
	)
}

func (s *server) accountEndpoints() []front.Endpoint {
	read := func(name string, handle front.Handler) front.Endpoint { return counted(name, front.Read, handle, 1) }
	return front.Under("/0/private",
		read("BalanceEx", s.balances),
		read("TradeVolume", s.tradeVolume),
		read("GetApiKeyInfo", s.keyInfo),
		read("GetWebSocketsToken", s.issueToken),
		read("DepositMethods", s.depositMethods),
		read("DepositAddresses", s.depositAddresses),
		read("DepositStatus", s.transfers("deposits", 25, s.Engine.Deposits)),
		read("WithdrawMethods", s.withdrawMethods),
		read("WithdrawAddresses", s.withdrawAddresses),
		read("WithdrawInfo", s.withdrawInfo),
		read("WithdrawStatus", s.transfers("withdrawals", 500, s.Engine.Withdrawals)),
		counted("Withdraw", front.Withdraw, s.withdraw, 1),
		counted("WithdrawCancel", front.Withdraw, s.withdrawCancel, 1),
	)
}
