//go:build unix

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/adshao/go-binance/v2"
	"github.com/adshao/go-binance/v2/common"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

// notebook keeps what a bot's streams bring.
type notebook struct {
	mu sync.Mutex
	hearing
}

func (n *notebook) noteFill(id string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.FillIDs = append(n.FillIDs, id)
}

func (n *notebook) noteBook(book exchange.OrderBook) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.Books = append(n.Books, book)
}

func (n *notebook) heard() hearing {
	n.mu.Lock()
	defer n.mu.Unlock()
	return hearing{slices.Clone(n.FillIDs), slices.Clone(n.Books)}
}

// ourBot uses Bourse as docs/orders.md and docs/streams.md show.
type ourBot struct {
	notebook
	client *exchange.Client
	sends  int
	cancel context.CancelFunc
	loops  sync.WaitGroup
}

func newOurBot(ctx context.Context, s site, sends int) *ourBot {
	b := &ourBot{client: must(bourse.Open("binance", s.config())), sends: sends}
	b.Books = []exchange.OrderBook{}
	ctx, b.cancel = context.WithCancel(ctx)
	b.loops.Go(func() {
		for fill, err := range b.client.WatchFills(ctx, time.Time{}, bid.Symbol) {
			if err == nil {
				b.noteFill(fill.ID)
			}
		}
	})
	b.loops.Go(func() {
		for book, err := range b.client.WatchBook(ctx, bid.Symbol, checkedLevels) {
			if err == nil {
				b.noteBook(book)
			}
		}
	})
	return b
}

func (b *ourBot) place(ctx context.Context, o intent) belief {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	began := time.Now()
	for sent := 1; ; sent++ {
		order, err := b.client.PlaceOrder(ctx, exchange.OrderRequest{Symbol: bid.Symbol, Side: o.Side, Amount: o.Amount, Price: o.Price})
		for errors.Is(err, exchange.ErrOutcomeUnknown) && ctx.Err() == nil {
			failure, _ := errors.AsType[*exchange.Error](err)
			order, err = b.client.Resolve(ctx, failure.Pending)
		}
		if err == nil || sent == b.sends || time.Since(began) > resendFor {
			return belief{ID: order.ID, InDoubt: errors.Is(err, exchange.ErrOutcomeUnknown)}
		}
	}
}

func (b *ourBot) stop() {
	b.cancel()
	b.loops.Wait()
}

// peer is another client. Its calls are in doubt after any failure but a refusal in the exchange's own words.
type peer interface {
	send(context.Context, intent) belief
	lookUp(context.Context, intent) belief
	heard() hearing
	stop()
}

// habit is what a peer's user does when an order fails, which neither peer does for them.
type habit struct {
	title string
	sends int
	// blind sends again after any doubt, with no lookup, and leaves the client id to the library.
	blind bool
	// pause comes before the lookup.
	pause time.Duration
}

var (
	sendOnce = habit{title: "sends once", sends: 1}
	// ccxtsRetry is that of ccxt's example "Create Order With Retry".
	ccxtsRetry = habit{title: "sends again after a network error", sends: maxSends, blind: true}
	habits     = []habit{
		sendOnce,
		{title: "looks up, sends again", sends: maxSends},
		// This is twice the longest delay that the sandbox deals, which no user of a real exchange could know.
		{title: "waits 0.1 s, looks up, sends again", sends: maxSends, pause: 100 * time.Millisecond},
	}
)

type peerBot struct {
	peer
	habit
}

func (b peerBot) place(ctx context.Context, o intent) belief {
	if !b.blind {
		return b.placeWithCare(ctx, o)
	}
	o.ClientID = ""
	for sent := 1; ; sent++ {
		outcome := b.send(ctx, o)
		if !outcome.InDoubt || sent == b.sends {
			return outcome
		}
	}
}

// placeWithCare sends an order again only once a lookup has said that there is none, and under the same client id.
func (b peerBot) placeWithCare(ctx context.Context, o intent) belief {
	began := time.Now()
	for sent := 1; ; sent++ {
		outcome := b.send(ctx, o)
		if outcome.ID != "" || b.sends == 1 {
			return outcome
		}
		outcome.InDoubt = true
		for outcome.InDoubt && time.Since(began) < patience {
			time.Sleep(b.pause)
			outcome = b.lookUp(ctx, o)
		}
		if !outcome.notPlaced() || sent == b.sends || time.Since(began) > resendFor {
			return outcome
		}
	}
}

// reconnectPause is how long a peer's user waits before opening a stream that has failed.
const reconnectPause = 10 * time.Millisecond

type goBinancePeer struct {
	notebook
	client  *binance.Client
	stopped chan struct{}
	loop    sync.WaitGroup
}

// goBinanceURLs guards go-binance's URLs, which all its clients share, from when they are set until they have been read.
var goBinanceURLs sync.Mutex

func newGoBinancePeer(s site) *goBinancePeer {
	goBinanceURLs.Lock()
	defer goBinanceURLs.Unlock()
	p := &goBinancePeer{client: newGoBinance(s), stopped: make(chan struct{})}
	p.loop.Go(func() {
		for p.followFills(s) {
			time.Sleep(reconnectPause)
		}
	})
	return p
}

// followFills lasts for one connection, and reports whether to open another.
func (p *goBinancePeer) followFills(s site) bool {
	handle := func(e *binance.WsUserDataEvent) {
		if e.OrderUpdate.ExecutionType == "TRADE" {
			p.noteFill(strconv.FormatInt(e.OrderUpdate.TradeId, 10))
		}
	}
	goBinanceURLs.Lock()
	pointGoBinanceAt(s.URL)
	done, stop, err := binance.WsUserDataServeSignature(s.Key, s.Secret, "HMAC", 0, handle, func(error) {})
	goBinanceURLs.Unlock()
	if err != nil {
		return true
	}
	select {
	case <-done:
		return true
	case <-p.stopped:
		close(stop)
		return false
	}
}

func (p *goBinancePeer) send(ctx context.Context, o intent) belief {
	order, err := p.client.NewCreateOrderService().Symbol("BTCUSDT").Side(binance.SideType(strings.ToUpper(string(o.Side)))).
		Type(binance.OrderTypeLimit).TimeInForce(binance.TimeInForceTypeGTC).Quantity(o.Amount.String()).Price(o.Price.String()).
		NewClientOrderID(o.ClientID).Do(ctx)
	if err != nil {
		// These are the codes for which Binance's manual says that the order's status is unknown.
		return belief{InDoubt: slices.Contains([]int64{0, -1000, -1001, -1006, -1007}, codeOf(err))}
	}
	return belief{ID: strconv.FormatInt(order.OrderID, 10)}
}

func (p *goBinancePeer) lookUp(ctx context.Context, o intent) belief {
	const noSuchOrder = -2013
	order, err := p.client.NewGetOrderService().Symbol("BTCUSDT").OrigClientOrderID(o.ClientID).Do(ctx)
	if err != nil {
		return belief{InDoubt: codeOf(err) != noSuchOrder}
	}
	return belief{ID: strconv.FormatInt(order.OrderID, 10)}
}

// codeOf is 0 for an error that is not Binance's own.
func codeOf(err error) int64 {
	refusal, ok := errors.AsType[*common.APIError](err)
	if !ok {
		return 0
	}
	return refusal.Code
}

func (p *goBinancePeer) stop() {
	close(p.stopped)
	p.loop.Wait()
}

// ccxtPeer is ccxt/bot.js. Orders overlap, so they reach it over HTTP and not by its input.
type ccxtPeer struct {
	*child
	url string
}

func newCCXTPeer(s site) *ccxtPeer {
	node := start("node", "ccxt/bot.js")
	return &ccxtPeer{node, ask[string](node, call("start", s, checkedLevels, reconnectPause.Milliseconds()))}
}

func (p *ccxtPeer) send(ctx context.Context, o intent) belief   { return p.post(ctx, "/send", o) }
func (p *ccxtPeer) lookUp(ctx context.Context, o intent) belief { return p.post(ctx, "/lookUp", o) }
func (p *ccxtPeer) heard() hearing                              { return ask[hearing](p.child, call("heard")) }

func (p *ccxtPeer) post(ctx context.Context, path string, o intent) (b belief) {
	request := must(http.NewRequestWithContext(ctx, http.MethodPost, p.url+path, bytes.NewReader(must(json.Marshal(o)))))
	reply, err := http.DefaultClient.Do(request)
	check(err)
	defer reply.Body.Close()
	check(json.NewDecoder(reply.Body).Decode(&b))
	return b
}
