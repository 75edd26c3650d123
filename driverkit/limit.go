package driverkit

import (
	"net/http"
	"time"

	"github.com/bourse/bourse/internal/httpx"
)

// Limit is one of a provider's published budgets, and a request's draw on it. Limits with one Name are one budget.
//
// A budget is counted in one of three ways: Max in any span of Per, which is safe for every provider; Max in each Fixed
// window; or as a counter of at most Max, with a Decay.
type Limit struct {
	Name string
	Max  int
	Per  time.Duration
	// Fixed says that the count starts afresh whenever the provider's clock reaches a multiple of Per.
	Fixed bool
	// Decay is the time in which a counter falls by 1. It takes the place of Per.
	Decay time.Duration
	// Spare is taken off Max for readers, and half of it for orders. Readers leave a tenth in any case, but the tenth
	// of a small budget has no room for all the requests of an order and of an urgent exit.
	Spare int
	// Overdraws says that the provider counts this request, but takes it even past Max. It then does not wait.
	Overdraws bool

	ByAccount bool // otherwise by IP address
	ByMarket  bool // each market apart: the one given to For, or else Request.Market

	// Header is where replies report how much is used, or with CountsDown how much is left.
	Header     string
	CountsDown bool
	// Codes are the provider's error codes, separated by spaces, that say that this budget is spent. Such a refusal
	// pauses only the budgets that list its code. Any other refusal for rate, and any ban, pauses the whole host.
	// A code that has spaces of its own stands alone.
	Codes string

	Weight int    // zero: 1
	Market string // set by For
}

// Times gives the limit with another weight.
func (l Limit) Times(weight int) Limit {
	l.Weight = weight
	return l
}

// For gives the limit as it applies to one market. A batch over several markets draws one such limit for each.
func (l Limit) For(market string) Limit {
	l.ByMarket = true
	l.Market = market
	return l
}

// holds reports whether the limit can ever hold a request back. One that cannot is a mistake that only a ban would show.
func (l Limit) holds() bool { return l.Name != "" && l.Max > 0 && (l.Per > 0 || l.Decay > 0) }

func (l Limit) transport() httpx.Limit {
	l.Header = http.CanonicalHeaderKey(l.Header)
	return httpx.Limit(l)
}
