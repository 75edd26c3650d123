package exchange

import (
	"context"
	"time"
)

// StreamDriver is for a provider that pushes. Without it, and for each stream whose feature Info.Features does not
// list, the [Client] polls.
//
// The driver says which channels carry a stream, and turns what one connection brings into events. It never
// reconnects, and keeps nothing from one connection to the next. The Client shares the connections among its loops,
// reconnects, keeps the books, drops repeats, and reads over REST whatever a connection missed.
//
// A driver on the kit gets its sessions from driverkit.Dial.
type StreamDriver interface {
	// Channels gives the channels that together carry a topic. None means that this one is to be polled, as with a
	// depth or an interval that is not pushed. A book has exactly one. It does no I/O.
	Channels(t Topic) []Channel
	// Connect opens a connection to the socket that a Channel names, and logs in if the socket needs it. ctx bounds
	// only the connecting. A refused key is ErrAuth or ErrPermission, and what may pass is ErrUnavailable.
	Connect(ctx context.Context, socket string, sink StreamSink) (StreamSession, error)
}

// Topic is what one loop watches.
type Topic struct {
	// Stream is one of the seven features from FeatureStreamBook to FeatureStreamBalances.
	Stream Feature
	// Market is zero for orders, fills and balances, whose channels must cover the whole account.
	Market Market
	// Depth is how many levels of a book are wanted a side, at least 1.
	Depth int
	// Interval is the length of the candles.
	Interval Interval
}

// Channel is one subscription, as the provider counts them. Topics that give the same Socket, Lane, Name and Market
// share it, and must then agree on the other fields.
type Channel struct {
	// Socket is what Connect is given.
	Socket string
	// Lane keeps channels apart: those of different lanes never share a connection. It is for a provider that allows
	// a connection only one depth or one interval for a market, or few books.
	Lane string
	// MaxChannels is the most channels that one connection of the lane may hold, and MaxBatch the most that one
	// request may name. Zero: any number.
	MaxChannels, MaxBatch int

	// Name and Market are the address that the channel's events bear, in the driver's own spelling, such as "books"
	// and "BTC-USDT". Market is empty on the account's channels.
	Name, Market string

	// Depth is how many levels a side a book's channel keeps up to date. The Client cuts the book to it after each
	// update. Zero: all of them.
	Depth int
	// RESTSnapshot says that a book's channel sends only changes, which the Client joins to what
	// [BookSnapshotDriver] gives. Otherwise a snapshot must follow each subscribing.
	RESTSnapshot bool
	// Numbered says that the ids of a market's trades are whole numbers that count up by one, so that a gap shows.
	Numbered bool
}

// StreamSession is one connection. The Client calls its methods one at a time.
type StreamSession interface {
	// Subscribe returns once the provider has confirmed all the channels. They have the same Name, and are no more
	// than MaxBatch. Their events may come before it returns.
	//
	// ErrInvalid, ErrAuth, ErrPermission or errors.ErrUnsupported is a refusal, after which the Client asks for
	// fewer at a time, to find the channel at fault; so one that is already subscribed must count as confirmed. After
	// any other error it gives the connection up.
	Subscribe(ctx context.Context, channels []Channel) error
	// Unsubscribe is the reverse. The Client passes over a refusal.
	Unsubscribe(ctx context.Context, channels []Channel) error
	// Close ends the connection, and returns once the sink will not be called again.
	Close()
}

// StreamSink takes the events of one connection, in the order in which they came. The [Client] implements it.
//
// Only Market ever waits, and so does an order or a fill on a market that is new to the list. The name and market of an
// event are those of its [Channel]; an event for no channel is dropped. The sink keeps no byte slice and no BookUpdate,
// so they may point into a buffer that is used again. Symbol may be left empty on public events. On an Order or a Fill
// it is the market's ID.
type StreamSink interface {
	// Market finds a market by its ID or its symbol. It loads the list again if it must, so it fails only for what is
	// no market of this provider's, such as a derivative, or if the list cannot be had.
	Market(id string) (Market, error)

	// Book applies a snapshot or a change.
	Book(name, market []byte, u *BookUpdate)
	// Ticker gives the whole ticker. A driver that gets it in parts puts them together.
	Ticker(name, market []byte, t Ticker)
	// Trade gives one trade that is new, with the id that REST gives it. Those of one frame come oldest first.
	Trade(name, market []byte, t Trade)
	// Candle gives the whole candle so far. Closed is set only on the provider's word.
	Candle(name, market []byte, k Candle)

	// Order gives an order's whole state. If it has a Parent, the Client reads that order and yields it instead.
	// Where there are no events for fills, a rise in Filled has the Client read them.
	Order(o Order)
	// OrderChanged has the Client read an order with Driver.Order, when an event does not tell its whole state. If the
	// market is not known either, leave it empty: the Client then reads the lists.
	OrderChanged(marketID, orderID string)
	// Fill gives one fill, with its fee and with the ID that REST gives it. It should come before its Order.
	Fill(f Fill)
	// Balance gives one asset's totals, as of a time on the provider's clock. Zero: the time is not known.
	Balance(b Balance, at time.Time)
	// BalancesChanged has the Client read the balances, when an event does not tell them in full.
	BalancesChanged()

	// Lost says that an event of the channel may have been lost or was unreadable. An empty name means of any channel,
	// as after a gap in the connection's own sequence. Report it before the events that follow the gap.
	Lost(name, market []byte)
	// Ended says that the provider has ended a subscription, though the connection stays open.
	Ended(name, market []byte)
	// Retire says that the connection will end soon. The Client opens the next before it closes this one.
	Retire()
	// Closed says that the connection has ended, and why. The Client still calls Close.
	Closed(cause error)
}

// BookUpdate is a snapshot of an order book, or a change to one.
type BookUpdate struct {
	// Snapshot says that the levels replace the book.
	Snapshot bool
	// Bids and Asks are in any order, and are applied as they come. An amount is the new total; zero removes the level.
	Bids, Asks []LevelText
	// Prev is the id of the book that the change applies to, and Last its id afterwards. Both stay zero where there
	// are no ids. A change applies only if Prev is the Last before it. With Channel.RESTSnapshot, ids only rise, and a
	// change also applies to any id between the two.
	Prev, Last int64
	// Time is zero if the provider does not say.
	Time time.Time
	// Check, if set, is given the best CheckDepth levels a side once the update is applied, and reports whether they
	// match the provider's checksum. They come best first, in plain digits, with or without trailing zeros. It must not
	// keep or change them.
	Check      func(bids, asks []LevelText) bool
	CheckDepth int
}

// LevelText is a level as the provider spells its numbers, without quotes. Most levels are never handed out, so the
// Client makes decimals only of those that are.
type LevelText struct {
	Price, Amount []byte
}

// BookSnapshotDriver is needed by a channel with RESTSnapshot.
type BookSnapshotDriver interface {
	// BookSnapshot is Driver.OrderBook, with the id of the last change that the book includes. A side with fewer
	// than depth levels is taken to be whole.
	BookSnapshot(ctx context.Context, m Market, depth int) (book OrderBook, id int64, err error)
}

// TradesAfterDriver fills the gaps in a stream of trades. Without it, a gap can be filled only while it is among the
// latest trades.
type TradesAfterDriver interface {
	// TradesAfter gives one page of the trades that follow last, oldest first, leaving none out between last and the
	// page's end. Earlier ones do no harm. It gives none if there are no more yet, and fails with ErrHistoryTruncated
	// if the provider no longer has the very next.
	TradesAfter(ctx context.Context, m Market, last Trade) ([]Trade, error)
}

// EndedStopsDriver is for a provider whose order history leaves the stops out. Without it, a stop that is placed and
// ends unfired while a stream is down goes unseen.
type EndedStopsDriver interface {
	// EndedStops lists the account's stops that were created at or after since and no longer wait. Each needs only its
	// ID, its Created, and the market's ID in Symbol: the Client reads those that are news with Driver.Order.
	EndedStops(ctx context.Context, since time.Time) ([]Order, error)
}
