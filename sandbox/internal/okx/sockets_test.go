package okx

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func live(t *testing.T, test func(*testing.T, rig)) {
	synctest.Test(t, func(t *testing.T) { test(t, rig{fronttest.LiveSite(t, Provider(), true), t}) })
}

// dial waits first, to keep within three connections a second.
func (r rig) dial(path string) *fronttest.Client {
	time.Sleep(time.Second / 2)
	return fronttest.Dial(r.t, r, "/ws/v5/"+path)
}

func (r rig) show(frames []string, paths string) string {
	return strings.Join(fronttest.ShowFrames(r.t, frames, paths), "; ")
}

func subscribe(args ...string) string {
	for i := range args {
		args[i] = object(args[i])
	}
	return `{"id":"7","op":"subscribe","args":[` + strings.Join(args, ",") + "]}"
}

// login is a right one, but for the params.
func (r rig) login(age time.Duration, params string) string {
	stamp := fmt.Sprint(time.Now().Add(-age).Unix())
	mac := hmac.New(sha256.New, []byte(r.Credentials.Secret))
	mac.Write([]byte(stamp + "GET/users/self/verify"))
	fields := object("apiKey=" + r.Credentials.Key + "&passphrase=" + r.Credentials.Passphrase + "&timestamp=" + stamp + params)
	return fmt.Sprintf(`{"op":"login","args":[{"sign":%q,%s]}`, base64.StdEncoding.EncodeToString(mac.Sum(nil)), fields[1:])
}

const ordersArg = "channel=orders&instType=SPOT"

func TestLogin(t *testing.T) {
	live(t, func(t *testing.T, r rig) {
		c := r.dial(privatePath)
		for _, step := range [][2]string{
			{subscribe(ordersArg), "error 60011"},
			{r.login(0, "&apiKey=other"), "error 60005"},
			{r.login(0, "&passphrase=other"), "error 60024"},
			{r.login(0, "&sign=other"), "error 60007"},
			{r.login(31*time.Second, ""), "error 60006"},
			{"{", "error 60012"},
			{r.login(0, ""), "login 0"},
			{r.login(0, ""), "error 60031"},
			{subscribe(ordersArg), "subscribe -; channel-conn-count -"},
			{subscribe(ordersArg), "subscribe -"},
		} {
			assert.Equal(t, step[1], r.show(c.Ask(step[0]), "event code"), step[0])
		}
	})
}

func TestEachArgIsAnsweredAndOnlyOnItsOwnPath(t *testing.T) {
	live(t, func(t *testing.T, r rig) {
		frames := r.dial(publicPath).Ask(subscribe("channel=candle1m&instId=BTC-USDT", "channel=trades&instId=BTC-USDT", "channel=books&instId=NO-NE"))
		assert.Equal(t, "7 error 60018; 7 subscribe -; 7 error 60018", r.show(frames, "id event code"))
	})
}

func TestASocketHasLimits(t *testing.T) {
	live(t, func(t *testing.T, r rig) {
		quiet, pinging := r.dial(publicPath), r.dial(publicPath)
		time.Sleep(20 * time.Second)
		assert.Equal(t, []string{"pong"}, pinging.Ask("ping"))
		time.Sleep(20 * time.Second)
		assert.Equal(t, []int{4004, 0}, []int{quiet.Closed(), pinging.Closed()})

		for range 480 {
			require.Equal(t, "subscribe", r.show(pinging.Ask(subscribe("channel=trades&instId=BTC-USDT")), "event"))
		}
		assert.Equal(t, "60014", r.show(pinging.Ask(subscribe("channel=trades&instId=BTC-USDT")), "code"))

		var last string
		for range 31 {
			c := r.dial(privatePath)
			c.Ask(r.login(0, ""))
			last = r.show(c.Ask(subscribe(ordersArg)), "event")
		}
		assert.Equal(t, "subscribe; channel-conn-count-error", last)
	})
}

func TestABookIsASnapshotAndThenAChain(t *testing.T) {
	live(t, func(t *testing.T, r rig) {
		c := r.dial(publicPath)
		snapshot := c.Ask(subscribe("channel=books&instId=BTC-USDT"))[1:]
		assert.Equal(t, "snapshot -1", r.show(snapshot, "action data.0.prevSeqId"))

		r.send(place("ordType=limit&sz=0.01&px=59999.99"))
		time.Sleep(time.Second)
		update := c.Frames()
		assert.Equal(t, "update 1 0 "+r.show(snapshot, "data.0.seqId"), r.show(update, "action data.0.bids.# data.0.asks.# data.0.prevSeqId"))

		var heartbeats []string
		for range 7 {
			time.Sleep(10 * time.Second)
			frames := c.Ask("ping")
			heartbeats = append(heartbeats, frames[:len(frames)-1]...)
		}
		assert.Equal(t, "0 "+r.show(update, "data.0.seqId data.0.seqId"), r.show(heartbeats, "data.0.bids.# data.0.prevSeqId data.0.seqId"))
	})
}

func TestAMarketOrdersLastPushHasNoFill(t *testing.T) {
	live(t, func(t *testing.T, r rig) {
		c := r.dial(privatePath)
		c.Ask(r.login(0, ""))
		c.Ask(subscribe(ordersArg))
		r.send(place("ordType=market&sz=0.001&tgtCcy=base_ccy"))
		assert.Equal(t, "live 0 0; partially_filled 0.001 -0.000001; filled 0 0", r.show(c.Frames(), "data.0.state data.0.fillSz data.0.fillFee"))
	})
}

func TestFramesHaveTheRecordedShapes(t *testing.T) {
	for _, tc := range []struct{ sample, path, arg string }{
		{"ws_books_update", publicPath, "channel=books&instId=BTC-USDT"},
		{"ws_books5", publicPath, "channel=books5&instId=BTC-USDT"},
		{"ws_bbo", publicPath, "channel=bbo-tbt&instId=BTC-USDT"},
		{"ws_ticker", publicPath, "channel=tickers&instId=BTC-USDT"},
		{"ws_trades", publicPath, "channel=trades&instId=BTC-USDT"},
		{"ws_trades_all", businessPath, "channel=trades-all&instId=BTC-USDT"},
		{"ws_candle", businessPath, "channel=candle1D&instId=BTC-USDT"},
		{"ws_order_filled", privatePath, ordersArg},
		{"ws_orders_algo", businessPath, "channel=orders-algo&instType=SPOT"},
		{"ws_account", privatePath, "channel=account"},
	} {
		t.Run(tc.sample, func(t *testing.T) {
			live(t, func(t *testing.T, r rig) {
				c := r.dial(tc.path)
				if tc.path != publicPath {
					c.Ask(r.login(0, ""))
				}
				c.Ask(subscribe(tc.arg))
				r.send(place(fills))
				r.send(place("ordType=limit&sz=0.01&px=59999.99"))
				r.send(placeStop(stopLoss))
				time.Sleep(2 * time.Second)
				frames := c.Frames()
				require.NotEmpty(t, frames)
				fronttest.LikeSample(t, "okx/"+tc.sample+".json", []byte(frames[0]))
			})
		})
	}
}
