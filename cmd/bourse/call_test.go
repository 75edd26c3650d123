package main

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/sandbox"
)

func TestCallReachesEveryProvider(t *testing.T) {
	s := newStage(t)
	body := writeFile(t, "user.json", "\ufeff{\"email\": \"a@example.com\"}\r\n")
	for _, c := range [][3]string{
		{"binance", "call /api/v3/account", `"asset": "BTC"`},
		{"binance", "call post /api/v3/order?symbol=BTCUSDT side=BUY -d type=MARKET&quantity=0.001", `"status": "FILLED"`},
		{"bw", "call --public /exchange/config/controller/website/marketcontroller/getByWebId", `"btc_usdt"`},
		{"coinex", "call GET /v1/balance/info", `"available": "100`},
		{"okx", "call /api/v5/account/balance ccy=ETH", `"ccy": "ETH"`},
		{"wx", "call /matcher/settings", `"matcherPublicKey"`},
		{"openapi", "call /api/v5/entity/order/fetch order_id=order-2", `"course_code": "GO-201"`},
		{"openapi", "call POST /api/v5/entity/user/create -d @" + body, `"is_user_exists": false`},
	} {
		assert.Contains(t, s.run(c[0], c[1]).ok(t), c[2])
	}
}

func TestCallKeepsEveryDigit(t *testing.T) {
	s := newStage(t)
	base := s.answering("binance", "/x", 200, `{"z":9007199254740993,"a":0.10000000000000000001}`)
	assert.Equal(t, "{\n  \"z\": 9007199254740993,\n  \"a\": 0.10000000000000000001\n}\n",
		cli(t, "-e", "binance", "--base-url", base, "call", "/x", "--public").ok(t))
}

func TestAWritingCallWithALostReplyIsNotRepeated(t *testing.T) {
	s := newStage(t)
	require.NoError(t, s.Exchange("binance").Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements}))
	r := s.run("binance", "call POST /api/v3/order symbol=BTCUSDT side=BUY type=MARKET quantity=0.001")
	assert.Equal(t, 10, r.code)
	assert.Contains(t, r.err, "may have taken effect")
	assert.Len(t, s.Exchange("binance").Orders(), 1)
}

func FuzzRequest(f *testing.F) {
	f.Add("/a/b?x=1", "y=a+b@c:1 2&z", `{"a":1}`)
	f.Add("/%41", "=", "a=1&b=%20")
	f.Fuzz(func(t *testing.T, path, pair, data string) {
		if strings.HasPrefix(data, "@") {
			return // it would read a file
		}
		r, err := parseRequest([]string{"POST", path, pair}, data)
		if err != nil {
			return
		}
		name, value, _ := strings.Cut(pair, "=")
		require.Contains(t, r.call().Query[name], value)
		u, err := url.Parse("https://host" + r.path + "?" + r.query)
		require.NoError(t, err)
		require.Equal(t, "host", u.Host)
		require.Equal(t, r.call().Query, u.Query())
	})
}
