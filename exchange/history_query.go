package exchange

import "time"

// CandleQuery asks for the candles that opened in [Since, Until). A zero time leaves that end open.
type CandleQuery struct {
	Symbol       string
	Interval     Interval
	Since, Until time.Time
	Coverage     *Coverage `json:"-"` // if set, it learns how much the history covers
}

// HistoryQuery asks for the rows in [Since, Until) of one market, listed or delisted, or of AllMarkets. A zero time
// leaves that end open. Both times are rounded down to the provider's resolution, so a range since just before a trade
// has that trade, and ranges that meet share no row.
type HistoryQuery struct {
	Symbol       string
	Since, Until time.Time
	Coverage     *Coverage `json:"-"` // if set, it learns how much the history covers
}

// TransferQuery asks for the transfers in [Since, Until). A zero time leaves that end open.
type TransferQuery struct {
	Asset        string // empty: all assets
	Since, Until time.Time
	Coverage     *Coverage `json:"-"` // if set, it learns how much the history covers
}
