//go:build unix

package main

import (
	"log"
	"regexp"

	"github.com/adshao/go-binance/v2"
)

var loopback = regexp.MustCompile(`^http://127\.0\.0\.1:\d+$`)

// pointGoBinanceAt moves every URL of go-binance's spot API, which it keeps in package variables. It must come before
// any call, since they start out as Binance's own.
func pointGoBinanceAt(base string) {
	if !loopback.MatchString(base) {
		log.Fatalf("%q is not a loopback URL", base)
	}
	sockets := site{URL: base}.socketURL()
	binance.BaseAPIMainURL, binance.BaseAPITestnetURL = base, base
	binance.BaseWsMainURL, binance.BaseWsTestnetURL = sockets+"/ws", sockets+"/ws"
	binance.BaseCombinedMainURL, binance.BaseCombinedTestnetURL = sockets+"/stream?streams=", sockets+"/stream?streams="
	binance.BaseWsApiMainURL, binance.BaseWsApiTestnetURL = sockets+"/ws-api/v3", sockets+"/ws-api/v3"
}

func newGoBinance(s site) *binance.Client {
	pointGoBinanceAt(s.URL)
	return binance.NewClient(s.Key, s.Secret)
}
