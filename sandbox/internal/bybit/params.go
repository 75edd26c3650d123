package bybit

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const spot = "spot"

var (
	sides     = map[string]exchange.Side{"Buy": exchange.Buy, "Sell": exchange.Sell}
	sideNames = map[exchange.Side]string{exchange.Buy: "Buy", exchange.Sell: "Sell"}
)

func readParams(r *front.Request) (*front.Params, error) {
	contentType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch {
	case r.Method == http.MethodGet && len(r.Payload) > 0:
		return nil, errGetBody
	case r.Method == http.MethodPost && contentType != "application/json":
		return nil, errors.New("the body must be application/json")
	}
	return front.ReadParams(r)
}

// wantsSpot reads the required category. The others exist, and have nothing listed.
func wantsSpot(r *front.Request) bool {
	return front.OneOf(r.Params, "category", map[string]bool{spot: true, "linear": false, "inverse": false, "option": false})
}

// market reads the category and the required symbol, which must not have been delisted.
func (s *server) market(r *front.Request) (engine.Market, error) {
	isSpot := wantsSpot(r)
	m, ok := s.Engine.MarketByID(r.Need("symbol"))
	if !isSpot || !ok || !m.Active {
		return engine.Market{}, errSymbol
	}
	return m, nil
}

// numberIfSent reads an optional number, which is otherwise zero.
func numberIfSent(r *front.Request, name string) decimal.Decimal {
	if !r.Has(name) {
		return decimal.Zero
	}
	return r.Number(name)
}

// window reads startTime and endTime, both included, as the engine's [since, until). Where one is missing the range is
// the longest allowed, so a start alone does not reach to the present.
func window(r *front.Request, longest time.Duration) (since, until time.Time) {
	start, end := r.Time("startTime", time.Millisecond), r.Time("endTime", time.Millisecond)
	switch {
	case start.IsZero() && end.IsZero():
		start, end = r.Now.Add(-longest), r.Now
	case start.IsZero():
		start = end.Add(-longest)
	case end.IsZero():
		end = start.Add(longest)
	case end.Before(start) || end.Sub(start) > longest:
		r.Fail("endTime")
	}
	return start, end.Truncate(time.Millisecond).Add(time.Millisecond)
}

// windowInSeconds is window for the lists that compare whole seconds.
func windowInSeconds(r *front.Request, longest time.Duration) (since, until time.Time) {
	since, until = window(r, longest)
	return since.Truncate(time.Second), until.Add(-time.Millisecond).Truncate(time.Second).Add(time.Second)
}

// paged is the result of a list. As on Bybit, the last rows still carry a cursor.
type paged[T any] struct {
	Category string `json:"category,omitempty"`
	List     []T    `json:"list,omitzero"`
	Rows     []T    `json:"rows,omitzero"` // the name that coins, deposits and withdrawals have for the list
	Next     string `json:"nextPageCursor"`
}

// tradingPage reads the size and the cursor of a page of orders or fills. The cursor may have been escaped once more.
func tradingPage(r *front.Request, usual, most int) engine.Query {
	q := engine.Query{Newest: true, Limit: r.Int("limit", usual, 1, most)}
	if r.Has("cursor") {
		seq, _, _ := strings.Cut(strings.ReplaceAll(r.Get("cursor"), "%3A", ":"), ":")
		q.Before, _ = strconv.ParseInt(seq, 10, 64)
		if q.Before <= 0 {
			r.Fail("cursor")
		}
	}
	return q
}

// tradingCursor is escaped already.
func tradingCursor(seq int64) string { return fmt.Sprintf("%d%%3A0%%2C%[1]d%%3A0", seq) }

type assetCursor struct {
	MinID int64 `json:"minID"`
}

func (c assetCursor) String() string {
	text, _ := json.Marshal(c)
	return base64.StdEncoding.EncodeToString(text)
}

// assetPage reads the asset, the range, the size and the cursor of a page of deposits, withdrawals or transfers.
func assetPage(r *front.Request, usual int, longest time.Duration) engine.Query {
	q := engine.Query{Of: r.Get("coin"), Newest: true, Limit: r.Int("limit", usual, 1, 50)}
	q.Since, q.Until = windowInSeconds(r, longest)
	if r.Has("cursor") {
		var cursor assetCursor
		text, err := base64.StdEncoding.DecodeString(r.Get("cursor"))
		if err != nil || json.Unmarshal(text, &cursor) != nil || cursor.MinID <= 0 {
			r.Fail("cursor")
		}
		q.Before = cursor.MinID
	}
	return q
}

func millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// optional prints zero as Bybit prints no value.
func optional(d decimal.Decimal) string {
	if d.IsZero() {
		return ""
	}
	return d.String()
}
