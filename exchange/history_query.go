package exchange

import "time"

// CandleQuery asks for the candles that opened in [Since, Until). A zero time leaves that end open.
type CandleQuery struct {
	Symbol       string
	Interval     Interval
	Since, Until time.Time
}

// HistoryQuery asks for one market's rows in [Since, Until). A zero time leaves that end open.
type HistoryQuery struct {
	Symbol       string
	Since, Until time.Time
}

// TransferQuery asks for the transfers in [Since, Until). A zero time leaves that end open.
type TransferQuery struct {
	Asset        string // empty: all assets
	Since, Until time.Time
}
