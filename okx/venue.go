package okx

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/bourse/bourse/exchange"
)

// venue is how OKX names a market: an instrument, which is one order book, and the currency that an order on it
// settles in. Most instruments have one currency, but BTC-USD takes USDC and USDG too. Each further currency is a
// Market of its own, with an ID such as "BTC-USD:USDC".
type venue struct {
	Instrument string `json:"instId"`
	Quote      string `json:"tradeQuoteCcy,omitempty"` // empty: the instrument's own
}

func venueOf(m exchange.Market) venue {
	id, quote, _ := strings.Cut(m.ID, ":")
	return venue{Instrument: id, Quote: quote}
}

func instrument(m exchange.Market) string { return venueOf(m).Instrument }

// currency is what the venue settles in.
func (v venue) currency() string {
	return cmp.Or(v.Quote, v.Instrument[strings.LastIndexByte(v.Instrument, '-')+1:])
}

func (v venue) marketID() string {
	if v.Instrument == "" || v.currency() == (venue{Instrument: v.Instrument}).currency() {
		return v.Instrument
	}
	return v.Instrument + ":" + v.Quote
}

// settlesAs reports whether a row of m's instrument belongs to m. Every row belongs to the zero Market, and a row that
// names no currency to any.
func (v venue) settlesAs(m exchange.Market) bool {
	return m.ID == "" || v.Quote == "" || v.Quote == venueOf(m).currency()
}

var marketName = regexp.MustCompile(`^([0-9A-Z]{1,32})[-/]([0-9A-Z]{1,32})(:[0-9A-Z]{1,32})?$`)

func (d *driver) DelistedMarket(name string) (exchange.Market, bool) {
	parts := marketName.FindStringSubmatch(name)
	if parts == nil {
		return exchange.Market{}, false
	}
	m := exchange.Market{ID: parts[1] + "-" + parts[2] + parts[3], Base: parts[1]}
	m.Quote = venueOf(m).currency()
	return m, true
}
