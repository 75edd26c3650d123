package exchange

import "time"

// Info is what a [Client] must know about a provider. Read the comment of each field that you leave at zero: a
// zero Recovery.Forgets or ListInfo.Keeps says "for good", which is a promise.
type Info struct {
	Name string
	// Account tells this account from others, such as by its API key. Only a hash of it is kept.
	// Empty: Config.Credentials.Key.
	Account string
	// Honors names those of these fields of Config that the driver acts on: Signer, BaseURL, StreamURL, Testnet,
	// HTTPClient, Limiter, Observe and Timeout. New refuses a Config that sets another of them. If Honors is nil it only
	// logs a warning, for Testnet even with no Logger. Package driverkit fills it in.
	Honors []string
	// Features lists the order and withdrawal options on offer. Those that stand for a method, for client ids or for
	// proof of absence are worked out by New.
	Features []Feature
	// Lacks lists features that the driver has methods for but cannot offer as it is set up, such as on a testnet.
	Lacks     []Feature
	Intervals []Interval
	// MaxDepth and MaxTrades are the most that one call gives. Zero: not known.
	MaxDepth, MaxTrades int

	// ClientIDLength is the most characters in a client id: letters, digits and those in ClientIDSymbols.
	// Zero: the provider has no client ids.
	ClientIDLength  int
	ClientIDSymbols string
	// SpendsClientIDs says that the provider refuses an order's client id again even after that order has ended.
	SpendsClientIDs bool
	// WithdrawalUUIDs says that a withdrawal's client id is a UUID in lower case, and that the provider answers a used
	// one with the earlier withdrawal.
	WithdrawalUUIDs bool
	// WritingGets are the paths that write although their method is GET. Case does not matter.
	WritingGets []string
	// MarksClosed says that the driver sets Candle.Closed on the provider's word. Otherwise the clock decides.
	MarksClosed bool
	// NumberedPages says that open orders are paged by position, so that a row can slip between two pages.
	NumberedPages bool
	// Unlisted are the values of Order.RawStatus in which a lookup shows a new order that Driver.OpenOrders leaves out.
	Unlisted []string
	// AuditEvery is how often the account's streams are held against REST while their socket is up. Set it only for a
	// provider whose budget cannot bear the default, which is half a minute.
	AuditEvery time.Duration

	Candles, Orders, Fills, Deposits, Withdrawals ListInfo
	Recovery                                      Recovery
	// Stops is for a StopDriver, and Batch for a PlaceBatchDriver or an AmendBatchDriver.
	Stops StopInfo
	Batch BatchInfo
}

// ListInfo describes one of a provider's lists.
type ListInfo struct {
	// OldestFirst says that no page holds a row older than a row of the page before it, so that rows can be handed on
	// as they come. Otherwise the Client reads the range in spans that it can sort in memory.
	OldestFirst bool
	// Unranged says that the provider ignores the range. Its cursors must then stay good, though new rows may push old
	// ones to later pages.
	Unranged bool
	// Lag is for a list that goes by when a row was entered, which can be this long after the row's own time. The
	// driver must then give exactly the rows that were entered in the range.
	Lag time.Duration
	// MaxSpan is the longest range that one query may have. Zero: any.
	MaxSpan time.Duration
	// Keeps is how far back the list goes. Zero: to the beginning.
	Keeps time.Duration
	// Horizon is for a list that is reported to lack rows older than this, though the provider states no limit. A range
	// that reaches further is read all the same, with a warning. Zero: no such report.
	Horizon time.Duration
	// Resolution is that of the rows' times. Zero: a millisecond, or for orders and fills that of Recovery.
	Resolution time.Duration
	// Begins is a time before which there is no row, which saves asking.
	Begins time.Time
	// IncludesOpen says that the list of orders has the open ones too.
	IncludesOpen bool
}

// Recovery holds the facts that settle an order whose reply was lost.
type Recovery struct {
	// Tolerance is how far a request's timestamp may be from the provider's clock and still be accepted.
	// Zero: a minute.
	Tolerance time.Duration
	// Resolution is that of Order.Created. Zero: a millisecond.
	Resolution time.Duration
	// Margin is how long after Placement.Deadline an order is sure to show in lookups. Set it only if the provider
	// itself discards a request that comes after the deadline; it also takes a ClockDriver and a ClientIDDriver.
	// Zero: absence is never proved.
	Margin time.Duration
	// Forgets is how long an order that ended unfilled stays in lookups. Zero: for good.
	Forgets time.Duration
	// ByHistory says that the order history shows every order, so that it can stand in for a ClientIDDriver.
	ByHistory bool
	// ActiveOnly says that lookups find nothing on a market that is not Active.
	ActiveOnly bool
	// CancelRenames says that a cancel may replace an order's client id.
	CancelRenames bool
}
