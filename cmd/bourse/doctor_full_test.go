package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// examined gives the rows of a full check by name, and the names of those that failed.
func examined(t *testing.T, r result) (rows map[string]check, failures []string) {
	rows = make(map[string]check)
	for _, c := range decode[[]check](t, r.out) {
		rows[c.Name] = c
		if c.Result == failed {
			failures = append(failures, c.Name)
		}
	}
	return rows, failures
}

// busyMarket has the market trade every second, until the test ends.
func (s *stage) busyMarket(name string) (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	go func() {
		for i := int64(0); pause(ctx, time.Second); i++ {
			assert.NoError(s.t, s.Exchange(name).SetPrice("BTC/USDT", decimal.New(60000+i, 0)))
		}
	}()
	return cancel
}

func TestTheFullCheckPassesOnEveryExchangeAndItsReportTellsNothing(t *testing.T) {
	for _, name := range exchanges {
		inMemory(t, name, func(t *testing.T, s *stage) {
			x, keys := s.Exchange(name), s.Config(name).Credentials
			require.NoError(t, x.Deposit("BTC", decimal.RequireFromString("3.14159265")))
			private := []string{keys.Key, keys.Secret, keys.Passphrase, "14159", "127.0.0", filepath.Base(s.envFile)}
			for _, line := range []string{restingBuy, "buy btcusdt 0.001 --price 61000"} {
				o := s.order(name, line)
				private = append(private, o.ID, o.ClientID)
			}
			if r := s.run(name, "address btc --json"); r.code == 0 {
				private = append(private, decode[exchange.Address](t, r.out).Address)
			}
			if name == wxName {
				account := decode[signedRequest](t, s.run(name, "sign /a --json").ok(t))
				private = append(private, account.Address, account.PublicKey)
			}
			for _, b := range x.Balances() {
				private = append(private, b.Available.String())
			}

			defer s.busyMarket(name)()
			path := filepath.Join(t.TempDir(), "report.json")
			r := s.run(name, "doctor --full --trade --yes --json --report", path)
			rows, _ := examined(t, r)
			assert.Zero(t, r.code)
			for _, c := range rows {
				mayWarn := c.Name == "permissions" && strings.Contains(c.Detail, "withdraw yes")
				assert.True(t, c.Result == passed || c.Result == skipped || mayWarn, "%s: %s: %s", c.Name, c.Result, c.Detail)
			}
			for _, check := range []string{"ticker", "one order", "live book", "live orders", "place", "find", "cancel", "order event"} {
				assert.Equal(t, passed, rows[check].Result, check)
			}
			assert.Contains(t, rows["live book"].Detail, "updates came")
			assert.Len(t, x.Orders(), 3)
			assert.Equal(t, 1, s.stillOpen(name), "the trial order is gone, and the user's own is not")

			text, err := os.ReadFile(path)
			require.NoError(t, err)
			assert.Len(t, decode[report](t, string(text)).Checks, len(rows))
			assert.Contains(t, string(text), ": numeric text")
			for _, secret := range private {
				// Shorter ones, such as an order's id of 1, are in any text.
				if len(secret) > 4 {
					assert.False(t, bytes.Contains(text, []byte(secret)), "the report has %s", secret)
				}
			}
		})
	}
}

func replacing(pattern, with string) func(string) (int, string) {
	return func(body string) (int, string) {
		return http.StatusOK, regexp.MustCompile(pattern).ReplaceAllString(body, with)
	}
}

func TestTheFullCheckFindsAReplyThatMisleads(t *testing.T) {
	for title, c := range map[string]struct {
		exchange, path string
		change         func(string) (int, string)
		check, finding string
	}{
		"seconds for milliseconds": {"binance", "/trades", replacing(`("time":\d{10})\d{3}`, "$1"), "trades", "unit may be wrong"},
		"prices in cents":          {"binance", "/depth", replacing(`\["(\d+)\.(\d\d)\d*"`, `["$1$2"`), "book", "far from the ticker's"},
		"sides swapped":            {"binance", "/depth", replacing(`"bids"(.*)"asks"`, `"asks"$1"bids"`), "book", "may be swapped"},
		"volumes swapped": {
			"binance", "/24hr", replacing(`"volume"(:"[^"]*",)"quoteVolume"`, `"quoteVolume"$1"volume"`), "ticker", "may be swapped",
		},
		"no last price":      {"okx", "/ticker", replacing(`"last":`, `"px":`), "ticker", ""},
		"no balances":        {"binance", "/api/v3/account", replacing(`"free":`, `"spare":`), "key", ""},
		"no trade's time":    {"okx", "/market/trades", replacing(`"ts":`, `"t":`), "trades", ""},
		"fees as percentage": {"okx", "/trade-fee", replacing(`"-0\.00(\d+)"`, `"-0.1$1"`), "fees", "may be a percentage"},
		"high and low swapped": {
			"binance", "/klines", replacing(`(\[\d+,"[^"]*"),("[^"]*"),("[^"]*")`, "$1,$3,$2"), "candles", "columns may be swapped",
		},
		"candles in seconds": {"binance", "/klines", replacing(`\[(\d{10})\d{3},`, "[$1,"), "candles", ""},
		"a web page": {
			"okx", "/fills-history", func(string) (int, string) { return http.StatusOK, "<html>" }, "fills", "bad response",
		},
	} {
		inMemory(t, title, func(t *testing.T, s *stage) {
			s.tamper(c.path, c.change)
			r := s.run(c.exchange, "doctor --full --trade --yes --json")
			rows, failures := examined(t, r)
			assert.Contains(t, failures, c.check, rows[c.check].Detail)
			assert.Contains(t, rows[c.check].Detail, c.finding)
			assert.Equal(t, 8, r.code)
			if slices.Contains([]string{"ticker", "book", "key"}, c.check) {
				assert.Empty(t, s.Exchange(c.exchange).Orders(), "an order was priced from what is known to be wrong")
			}
		})
	}
}

// filterFrames puts a proxy before the sockets, which gives the client what change makes of each frame, if anything.
func (s *stage) filterFrames(change func(frame string) string) {
	next := s.memory
	s.memory = transportFunc(func(r *http.Request) (*http.Response, error) {
		resp, err := next.RoundTrip(r)
		if err == nil && resp.StatusCode == http.StatusSwitchingProtocols {
			conn := resp.Body.(io.ReadWriteCloser)
			resp.Body = &filteredSocket{ReadWriteCloser: conn, from: bufio.NewReader(conn), change: change}
		}
		return resp, err
	})
}

type filteredSocket struct {
	io.ReadWriteCloser
	from    *bufio.Reader
	change  func(string) string
	pending bytes.Buffer
}

// Read knows as much of the protocol as the sandbox uses: whole frames, under 64 KiB and not compressed.
func (f *filteredSocket) Read(p []byte) (int, error) {
	const text, extended = 0x81, 126
	for f.pending.Len() == 0 {
		var head [2]byte
		err := binary.Read(f.from, binary.BigEndian, &head)
		size := uint16(head[1])
		if err == nil && size == extended {
			err = binary.Read(f.from, binary.BigEndian, &size)
		}
		if err != nil {
			return 0, err
		}
		payload := make([]byte, size)
		if _, err := io.ReadFull(f.from, payload); err != nil {
			return 0, err
		}
		if head[0] == text {
			payload = []byte(f.change(string(payload)))
		}
		switch {
		case len(payload) >= extended:
			f.pending.Write(binary.BigEndian.AppendUint16([]byte{head[0], extended}, uint16(len(payload))))
		case len(payload) > 0 || head[0] != text:
			f.pending.Write([]byte{head[0], byte(len(payload))})
		}
		f.pending.Write(payload)
	}
	return f.pending.Read(p)
}

func TestTheFullCheckFindsASocketThatRESTCoversFor(t *testing.T) {
	// in changes OKX's frames of data on one channel.
	in := func(channel, pattern, with string) func(string) string {
		return func(frame string) string {
			if !strings.Contains(frame, `"channel":"`+channel) || !strings.Contains(frame, `"data"`) {
				return frame
			}
			return regexp.MustCompile(pattern).ReplaceAllString(frame, with)
		}
	}
	const whole = `(?s).+`
	for title, c := range map[string]struct {
		change   func(string) string
		failures []string
		finding  string
	}{
		"never speaks": {
			func(string) string { return "" },
			[]string{"live book", "live ticker", "live trades", "live candles", "live orders", "live fills", "live balances", "order event"},
			"not answered",
		},
		"confirms, and sends no ticker": {in("tickers", whole, ""), []string{"live ticker"}, "silent, though the market has traded"},
		"confirms, and sends no candle": {in("candle", whole, ""), []string{"live candles"}, "silent, though the market has traded"},
		"confirms, and sends no order":  {in("orders", whole, ""), []string{"order event"}, "the socket missed the order"},
		"trades in cents":               {in("trades", `"px":"(\d+)[.0-9]*"`, `"px":"${1}00"`), []string{"live trades"}, "unit may be wrong"},
		"a frame that cannot be read":   {in("tickers", whole, "{"), []string{"live ticker"}, "bad response"},
	} {
		inMemory(t, title, func(t *testing.T, s *stage) {
			s.filterFrames(c.change)
			defer s.busyMarket("okx")()
			rows, failures := examined(t, s.run("okx", "doctor --full --trade --yes --json"))
			assert.Equal(t, c.failures, failures)
			assert.Contains(t, rows[c.failures[0]].Detail, c.finding)
			assert.Zero(t, s.stillOpen("okx"))
		})
	}
	inMemory(t, "a field that cannot be read", func(t *testing.T, s *stage) {
		s.filterFrames(in("tickers", `"last":"[^"]*"`, `"last":[]`))
		defer s.busyMarket("okx")()
		rows, _ := examined(t, s.run("okx", "doctor --full --json"))
		assert.Equal(t, warned, rows["live ticker"].Result)
		assert.Contains(t, rows["live ticker"].Detail, "had to read over REST")
	})
}

func TestTheReportRepeatsNothingThatAnExchangeSays(t *testing.T) {
	inMemory(t, "okx", func(t *testing.T, s *stage) {
		private := []string{"alice", "8675309123", "271.828", "bc1qxy2kgdygjrsqtzq2n0yrf2493p83kkfjhx0wlh", s.Config("okx").Credentials.Passphrase}
		all := strings.Join(private, " ")
		s.tamper("/trade-fee", func(string) (int, string) { return 400, fmt.Sprintf(`{"code":"51000","msg":%q}`, all) })
		s.tamper("/fills-history", func(string) (int, string) { return 400, fmt.Sprintf(`{"code":%q,"msg":""}`, private[1]) })
		s.tamper("/deposit-history", func(string) (int, string) { return 200, "<p>" + all })
		s.tamper("/account/config", replacing(`"data":\[\{`,
			fmt.Sprintf(`"data":[{"user":%q,%q:%s,%q:{%q:1},`, private[0], private[1], private[2], private[3], private[4])))
		path := filepath.Join(t.TempDir(), "report.json")
		assert.Contains(t, s.run("okx", "doctor --full --report", path).out, "alice", "the user's own screen has the message")

		text, err := os.ReadFile(path)
		require.NoError(t, err)
		for _, secret := range private {
			assert.False(t, bytes.Contains(text, []byte(secret)), "the report has %s", secret)
		}
		for _, needed := range []string{`"code": "51000"`, ".data[].user: text", "not JSON"} {
			assert.True(t, bytes.Contains(text, []byte(needed)), "the report lacks %s", needed)
		}
	})
}

func TestAReportOfTheFirstVersionIsStillWhatIsWritten(t *testing.T) {
	stored, err := os.ReadFile("testdata/report-v1.json")
	require.NoError(t, err)
	var again bytes.Buffer
	require.NoError(t, writeJSON(&again, decode[report](t, string(stored)), ""))
	assert.JSONEq(t, string(stored), again.String())
}

func TestTheFullCheckWithNoKeyOrAWeakOne(t *testing.T) {
	inMemory(t, "binance", func(t *testing.T, s *stage) {
		r := s.runWith(t.Context(), nil, "-e", "binance", "--base-url", s.Config("binance").BaseURL, "doctor", "--full", "--json")
		rows, failures := examined(t, r)
		assert.Equal(t, []string{"key"}, failures)
		assert.Equal(t, "subscribed; no error, and nothing changed", rows["live book"].Detail)
		assert.Equal(t, skipped, rows["balances"].Result)

		require.NoError(t, s.Exchange("binance").SetPermissions(exchange.Permissions{Read: true}))
		assert.Regexp(t, `ok +permissions +read yes, trade no, withdraw no\n`, s.run("binance", "doctor --full").ok(t))
		assert.Empty(t, s.Exchange("binance").Orders())
	})
}

func TestTheTrialOrderAsksAndIsNeverLeftUnsaid(t *testing.T) {
	const line = "doctor --full --trade"
	inMemory(t, "asks", func(t *testing.T, s *stage) {
		assert.Equal(t, 12, s.answer("", "binance", line).code)
		assert.Equal(t, 12, s.run("binance", line).code, "loopback asks too")
		assert.Zero(t, s.Exchange("binance").Requests().Total)
		declined := s.answer("n\n", "binance", line)
		assert.Regexp(t, `buy 0\.000\d+ BTC at 4[78]\d{3}[.0-9]* USDT, post-only`, declined.err)
		assert.Regexp(t, `skip +place +not confirmed`, declined.ok(t))
		assert.Empty(t, s.Exchange("binance").Orders())
	})
	inMemory(t, "a yes, at the pace of Kraken's own limits", func(t *testing.T, s *stage) {
		assert.Regexp(t, `ok +order event(?s).* 0 failed`, s.answer("y\n", "kraken", line).ok(t))
		assert.Len(t, s.Exchange("kraken").Orders(), 1)
		assert.Zero(t, s.stillOpen("kraken"))
	})
	inMemory(t, "Ctrl-C", func(t *testing.T, s *stage) {
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		next := s.memory
		s.memory = transportFunc(func(r *http.Request) (*http.Response, error) {
			if r.Method == http.MethodGet && r.URL.Path == "/api/v3/order" {
				interrupt()
			}
			return next.RoundTrip(r)
		})
		assert.Equal(t, 130, s.runWith(ctx, nil, s.args("binance", line, "--yes")...).code)
		assert.Len(t, s.Exchange("binance").Orders(), 1)
		assert.Zero(t, s.stillOpen("binance"))
	})
	inMemory(t, "the cancel fails", func(t *testing.T, s *stage) {
		require.NoError(t, s.Exchange("binance").Inject(sandbox.Fault{Kind: sandbox.Down, On: sandbox.Cancels, Times: -1}))
		r := s.run("binance", line, "--yes")
		assert.Equal(t, 10, r.code)
		assert.Contains(t, r.err, "cancel BTC/USDT "+s.Exchange("binance").Orders()[0].ID)
	})
}
