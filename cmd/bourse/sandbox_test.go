package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

func TestCommandsControlARunningSandbox(t *testing.T) {
	file := writeFile(t, "sandbox.env", serve(t, "-e", "binance"))
	do := func(line string) result {
		return cli(t, append([]string{"--env-file", file}, strings.Fields(line)...)...)
	}
	books := func() ledger { return decode[ledger](t, do("sandbox ledger --json").ok(t)) }
	assert.Contains(t, do("sandbox ledger --json").ok(t), `"orders": []`)

	do("sandbox fault drop-reply --on placements").ok(t)
	bid := decode[exchange.Order](t, do("buy btc/usdt 0.01 --price 50000 --json").ok(t))
	do("sandbox fill " + bid.ID + " 0.004").ok(t)
	l := books()
	require.Len(t, l.Orders, 1)
	assert.Equal(t, []any{"0.004", 1}, []any{l.Orders[0].Filled.String(), l.Requests.Spoiled})

	do("sandbox price btc/usdt 49000").ok(t)
	assert.Equal(t, exchange.Filled, books().Orders[0].Status)
	assert.Contains(t, do("ticker btc/usdt").ok(t), "49000")
	assert.Contains(t, do("sandbox ledger").ok(t), "1 order, 2 fills")

	do("sandbox balance usdt 0").ok(t)
	do("sandbox deposit usdt 7").ok(t)
	assert.Regexp(t, `USDT +7 `, do("balances").ok(t))
	do("sandbox suspend usdt trx").ok(t)
	do("sandbox delist eth/usdt").ok(t)
	assert.NotZero(t, do("sell eth/usdt 1 --price 4000").code)

	now := decode[clockReading](t, do("sandbox advance 48h --json").ok(t)).Now
	assert.WithinDuration(t, time.Now().Add(48*time.Hour), now, time.Minute)
	do("sandbox fault down --times -1").ok(t)
	assert.NotZero(t, do("ticker btc/usdt").code)
	do("sandbox chaos 0.5").ok(t)
	do("sandbox heal").ok(t)
	do("ticker btc/usdt").ok(t)

	for line, want := range map[string]string{
		"sandbox price btc/usdt 0.001":  "no multiple of 0.01",
		"sandbox fill 99":               "no such order",
		"sandbox fault melt":            "drop-reply",
		"sandbox fault down --on xyzzy": "placements",
		"sandbox chaos 2":               "up to 1",
		"sandbox advance soon":          "like 500ms",
		"sandbox prize btc/usdt 1":      "did you mean price",
	} {
		r := do(line)
		assert.Equal(t, 2, r.code, line)
		assert.Contains(t, strings.Join(strings.Fields(r.err), " "), want)
	}
}

func TestASavedAddressOpensKrakensWithdrawals(t *testing.T) {
	file := writeFile(t, "sandbox.env", serve(t, "-e", "kraken"))
	do := func(args ...string) result { return cli(t, append([]string{"--env-file", file}, args...)...) }
	withdraw := []string{"withdraw", "--yes", "usdt", "25", "TXYZ", "--network", "tron"}
	assert.Equal(t, 2, do(withdraw...).code)

	do("sandbox", "address", "usdt", "TXYZ", "--network", "Tron (TRC20)").ok(t)
	do(withdraw...).ok(t)
	made := decode[ledger](t, do("sandbox", "ledger", "--json").ok(t)).Withdrawals
	require.Len(t, made, 1)
	assert.Equal(t, []string{"TXYZ", "25"}, []string{made[0].Address, made[0].Amount.String()})
}

func TestControlsGoOnlyToARunningSandboxOnLoopback(t *testing.T) {
	assert.Contains(t, cli(t, "-e", "okx", "sandbox", "heal").err, controlVariable)
	assert.Contains(t, cli(t, "--sandbox", "sandbox", "heal").err, "nothing to control")
	t.Setenv(controlVariable, "http://sandbox.invalid:1")
	assert.Contains(t, cli(t, "-e", "okx", "sandbox", "heal").err, "loopback")
	assert.Contains(t, cli(t, "sandbox", "--control-addr", ":0").err, "use a loopback host")
}

func TestTheControlsOverHTTP(t *testing.T) {
	base := decode[served](t, serve(t, "--json")).ControlURL
	send := func(method, path, body string, change func(*http.Request)) (int, string) {
		r, err := http.NewRequestWithContext(t.Context(), method, base+path, strings.NewReader(body))
		require.NoError(t, err)
		r.Header.Set("Content-Type", "application/json")
		if change != nil {
			change(r)
		}
		reply, err := loopbackOnly(t).RoundTrip(r)
		require.NoError(t, err)
		defer reply.Body.Close()
		text, err := io.ReadAll(reply.Body)
		require.NoError(t, err)
		return reply.StatusCode, string(text)
	}

	for _, good := range [][2]string{
		{"market", `{"symbol":"NEW/USDT","price_step":"0.01","amount_step":"1"}`},
		{"book", `{"symbol":"NEW/USDT","bids":[{"price":"1.5","amount":10}],"asks":[]}`},
		{"fees", `{"symbol":"*","maker":"0","taker":"0.002"}`},
		{"permissions", `{"read":true}`},
		{"balance", `{"asset":"NEW","amount":"12.5"}`},
		{"skew", `{"ahead":"-2s"}`},
		{"heal", ``},
	} {
		status, text := send("POST", "/okx/"+good[0], good[1], nil)
		assert.Equal(t, http.StatusOK, status, text)
	}

	for _, bad := range [][3]string{
		{"/okx/price", `{"symbol":"BTC/USDT","prize":"1"}`, "unknown field"},
		{"/okx/price", `{"symbol":"BTC/USDT","price":"1e9999"}`, "absurd"},
		{"/okx/balance", `{"asset":"BTC"}`, "give the amount"},
		{"/okx/heal", `{}{}`, "more than one"},
		{"/okx/book", `{"symbol":"` + strings.Repeat("x", maxControlBody) + `"}`, "too large"},
		{"/clock", `{"advance":"-1h"}`, "only forward"},
		{"/mtgox/heal", ``, "there is no exchange"},
		{"/okx/melt", ``, "no such control"},
	} {
		status, text := send("POST", bad[0], bad[1], nil)
		assert.NotEqual(t, http.StatusOK, status, bad[0])
		assert.Contains(t, decode[controlError](t, text).Error, bad[2])
	}

	for name, asABrowser := range map[string]func(*http.Request){
		"a script":       func(r *http.Request) { r.Header.Set("Origin", "http://localhost:3000") },
		"a link":         func(r *http.Request) { r.Header.Set("Sec-Fetch-Site", "cross-site") },
		"a form":         func(r *http.Request) { r.Header.Set("Content-Type", "text/plain") },
		"a rebound name": func(r *http.Request) { r.Host = "page.example:80" },
	} {
		status, _ := send("POST", "/okx/balance", `{"asset":"NEW","amount":"666"}`, asABrowser)
		assert.GreaterOrEqual(t, status, http.StatusBadRequest, name)
	}
	_, text := send("GET", "/okx/ledger", "", nil)
	assert.Contains(t, text, `"asset":"NEW","available":"12.5"`)
}

func TestAnExportOfCandlesCanBeReplayed(t *testing.T) {
	text := cli(t, strings.Fields("--sandbox -e binance export candles btc/usdt --interval 1h --since 1d")...).ok(t)
	box, err := sandbox.Start(sandbox.Options{InMemory: true})
	require.NoError(t, err)
	defer box.Close()
	rows := strings.Split(strings.TrimSpace(text), "\n")[1:]
	require.Greater(t, len(rows), 20)
	for k, err := range box.Exchange("binance").Replay("BTC/USDT", sandbox.ReadCandles(strings.NewReader(text), sandbox.CSVOptions{})) {
		require.NoError(t, err)
		assert.Contains(t, rows[0], fmt.Sprintf(",%s,%s,%s,%s,%s,", k.Open, k.High, k.Low, k.Close, k.Volume))
		rows = rows[1:]
	}
	assert.Empty(t, rows)
}
