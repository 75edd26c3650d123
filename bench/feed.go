//go:build unix

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"
	"github.com/shopspring/decimal"
	"golang.org/x/sys/unix"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// stream is what a feed pushes.
type stream string

const (
	books  stream = "books"
	trades stream = "trades"
	fills  stream = "fills"
)

// coin names the base asset of a feed's markets. They are new to the sandbox, so that REST has no trades of its own.
func coin(i int) string { return fmt.Sprintf("C%03d", i) }

// feed is the server's side of a stream. Its sockets push recorded frames on command, so that the server is never what
// a reader waits for. REST is the sandbox's.
type feed struct {
	site    site
	stream  stream
	dialect dialect
	markets int
	rest    http.Handler
	// tapes has the frames for each kind of subscriber, so that all rounds read the same bytes.
	tapes map[string]*tape
	// written has the time at which each paced frame was written, in Unix nanoseconds.
	written map[int]int64

	mu sync.Mutex
	// waiting are the connections that have been sent no frame yet.
	waiting []*subscriber
	playing []*subscriber
}

// subscriber is one connection.
type subscriber struct {
	conn net.Conn
	// combined says that Binance's events come with the name of their stream.
	combined bool
	// public says that it is on OKX's public socket, where trades have another channel's name.
	public  bool
	markets []string
	// sent counts the frames so far, for Coinbase, which numbers them.
	sent int
	tape *tape
	next int
}

// tape has WebSocket frames end to end. Its frame i, for every market, is bytes[ends[i]:ends[i+1]].
type tape struct {
	speaker subscriber
	market  *market
	bytes   []byte
	ends    []int
}

type connKey struct{}

func newFeed(box *sandbox.Server, c command) *feed {
	f := &feed{
		site: siteOf(box.Config(c.Provider)), stream: c.Stream, dialect: dialects[c.Provider], markets: c.Markets,
		tapes: make(map[string]*tape), written: make(map[int]int64),
	}
	for i := range c.Markets {
		m := exchange.Market{Symbol: coin(i) + "/USDT", PriceStep: decimal.New(1, -2), AmountStep: decimal.New(1, -8)}
		check(box.Exchange(c.Provider).AddMarket(m))
	}
	f.rest = proxyTo(f.site.URL)
	server := httptest.NewUnstartedServer(f)
	server.Config.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		return context.WithValue(ctx, connKey{}, conn)
	}
	server.Start()
	f.site.URL, f.site.Epoch = server.URL, time.Now().Truncate(time.Millisecond)
	return f
}

func (f *feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.Header.Get("Upgrade") != "":
		f.serveSocket(w, r)
	case r.URL.Path == "/api/v3/depth":
		limit, _ := strconv.Atoi(r.URL.Query().Get("limit"))
		send(w, r, binanceSnapshot(newMarket(min(limit, f.dialect.depth), f.site.Epoch).next()))
	default:
		f.rest.ServeHTTP(w, r)
	}
}

// serveSocket leaves the handshake, the reading and the pongs to the library. Frames are written past it, many at once.
func (f *feed) serveSocket(w http.ResponseWriter, r *http.Request) {
	ws, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer ws.CloseNow() //nolint:errcheck // the client has gone
	s := &subscriber{conn: r.Context().Value(connKey{}).(net.Conn)}
	s.combined, s.public = r.URL.Path == "/stream", r.URL.Path == "/ws/v5/public"
	if r.URL.Query().Has("streams") { // as the bare reader and go-binance subscribe
		s.markets = []string{coin(0)}
	}
	f.mu.Lock()
	f.waiting = append(f.waiting, s)
	f.mu.Unlock()
	for {
		_, request, err := ws.Read(r.Context())
		if err != nil {
			return
		}
		f.answer(s, string(request))
	}
}

func (f *feed) answer(s *subscriber, request string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	s.markets = append(s.markets, coinsIn(request)...)
	_, _ = s.conn.Write(appendFrame(nil, f.dialect.answer(s, request)))
	s.sent++
}

func appendFrame(dst []byte, text string) []byte {
	const finalText = 0x81
	switch n := len(text); {
	case n < 126:
		dst = append(dst, finalText, byte(n))
	case n < 1<<16:
		dst = binary.BigEndian.AppendUint16(append(dst, finalText, 126), uint16(n))
	default:
		dst = binary.BigEndian.AppendUint64(append(dst, finalText, 127), uint64(n))
	}
	return append(dst, text...)
}

// record waits until new connections have subscribed to all the markets, and readies their frames.
func (f *feed) record(last int) {
	for began := time.Now(); !f.admit(); time.Sleep(time.Millisecond) {
		if time.Since(began) > patience {
			check(errors.New("the client has not subscribed"))
		}
	}
	for _, s := range f.playing {
		key := fmt.Sprint(s.combined, s.public, s.sent, strings.Join(s.markets, ","))
		if f.tapes[key] == nil {
			f.tapes[key] = &tape{speaker: *s, market: newMarket(f.dialect.depth, f.site.Epoch), ends: []int{0}}
		}
		s.tape = f.tapes[key]
		s.tape.extend(last, f.dialect.frames[f.stream])
	}
}

func (f *feed) admit() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	subscribed := 0
	for _, s := range f.waiting {
		slices.Sort(s.markets)
		subscribed += len(s.markets)
	}
	if subscribed < f.markets {
		return false
	}
	f.playing, f.waiting = f.waiting, nil
	return true
}

func (t *tape) extend(last int, spell speller) {
	for len(t.ends) <= last+1 {
		e := t.market.next()
		for _, name := range t.speaker.markets {
			t.bytes = appendFrame(t.bytes, spell(&t.speaker, name, e))
			t.speaker.sent++
		}
		t.ends = append(t.ends, len(t.bytes))
	}
}

func (f *feed) play(last, rate int) {
	if rate == 0 {
		for _, s := range f.playing {
			s.writeUpTo(last)
		}
		return
	}
	s := f.playing[0]
	gap := time.Second / time.Duration(rate)
	for due := time.Now().Add(gap); s.next <= last; due = due.Add(gap) {
		// Go's own sleep is good to a millisecond only, and would send the frames in pairs. So would catching up.
		pause := unix.NsecToTimeval(int64(max(time.Until(due), gap/2)))
		_, _ = unix.Select(0, nil, nil, nil, &pause)
		f.written[s.next] = time.Now().UnixNano()
		s.writeUpTo(s.next)
	}
}

func (s *subscriber) writeUpTo(last int) {
	must(s.conn.Write(s.tape.bytes[s.tape.ends[s.next]:s.tape.ends[last+1]]))
	s.next = last + 1
}
