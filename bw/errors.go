package bw

import (
	"errors"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

// open reads {"datas": …, "resMsg": {"code": "1", "message": …}}.
func open(r httpx.Reply) ([]byte, *exchange.Error) {
	var payload []byte
	var code, message wire.Text
	err := wire.Members(r.Body, func(key, value []byte) error {
		switch string(key) {
		case "datas":
			payload = value
		case "resMsg":
			return wire.Members(value, func(key, value []byte) error {
				if string(key) == "code" {
					return code.UnmarshalJSON(value)
				} else if string(key) == "message" {
					_ = message.UnmarshalJSON(value) // only the code decides
				}
				return nil
			})
		}
		return nil
	})
	switch {
	case err != nil || code == "":
		return nil, r.Unreadable(err)
	case code == "1":
		return r.Success(payload)
	case code == "1000" && r.Endpoint == getCandles && strings.Contains(string(message), "not exi"):
		return r.Success([]byte("[]")) // a market with no candles yet
	}

	kind := kinds[string(code)]
	if strings.EqualFold(r.Endpoint.Path, postOrder.Path) && errors.Is(kind, exchange.ErrNotFound) {
		kind = exchange.ErrOutcomeUnknown // the code also means "still being processed"
	}
	e := r.Coded(kind, string(code), string(message))
	if code == "6019" {
		e.RetryAfter = time.Hour
	}
	return nil, e
}

// Most codes from 6000 up are documented only by the sister exchange ZBG.
var kinds = httpx.Kinds{
	exchange.ErrOutcomeUnknown:    "1000 6001 6020",
	exchange.ErrAuth:              "999 1001 1003 6895 6896 6897 6898",
	exchange.ErrPermission:        "6021 6040 6041 6043 6098 6999",
	exchange.ErrClockSkew:         "6894",
	exchange.ErrRateLimited:       "10001 6019 6097",
	exchange.ErrInsufficientFunds: "1011 6153",
	exchange.ErrNotFound:          "2012 2014 2015",
	exchange.ErrUnavailable:       "6400 6401 6899 6900", // the market is shut
	exchange.ErrInvalid: "1002 2000 6000 6071 6096 6125 " + // parameters
		"5016 5017 6010 " + // markets
		"6402 6403 6991 6992 6993 " + // orders
		"6114 6115 6116 6117 6118 6119 6133 6150 6151 6152", // withdrawals
}.ByCode()
