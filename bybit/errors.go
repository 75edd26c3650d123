package bybit

import (
	_ "embed" // for the table of codes
	"net/http"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

//go:embed codes.txt
var codeTable string

var codes = &driverkit.Codes{Table: codeTable, Unlisted: byStatus}

// byStatus judges a code that is not known. Only the statuses with which the gateway refuses promise anything.
func byStatus(r driverkit.Reply, _, _ string) driverkit.Meaning {
	switch r.Status {
	case http.StatusBadRequest, http.StatusNotFound:
		return driverkit.Meaning{Kind: exchange.ErrInvalid, NoEffect: true}
	case http.StatusUnauthorized:
		return driverkit.Meaning{Kind: exchange.ErrAuth, NoEffect: true}
	case http.StatusForbidden:
		return driverkit.Meaning{Kind: exchange.ErrPermission, NoEffect: true}
	}
	return driverkit.Meaning{}
}

// unwrap reads {"retCode": 0, "retMsg": …, "result": …, "time": …}.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	var code, message driverkit.Text
	var result []byte
	var now driverkit.Int
	err := driverkit.Members(r.Body, func(key, value []byte) error {
		switch string(key) {
		case "retCode":
			return code.UnmarshalJSON(value)
		case "retMsg":
			_ = message.UnmarshalJSON(value) // only the code decides
		case "time":
			_ = now.UnmarshalJSON(value)
		case "result":
			result = value
		}
		return nil
	})
	switch {
	case err != nil || code == "":
		return nil, r.Unreadable(err)
	case code != "0":
		e := r.Refusal(string(code), string(message))
		if e.Is(exchange.ErrRateLimited) && e.RetryAfter == 0 {
			e.RetryAfter = untilReset(r, now.Millis())
		}
		return nil, e
	case isBatch(r.Endpoint), r.Endpoint == getTicker, r.Endpoint == getTickers:
		// The fate of a batch's items, and the time of a ticker, stand beside the result.
		return r.Success(r.Body)
	}
	return r.Success(result)
}

// untilReset is how long the reply says that the endpoint's budget stays spent, or zero. No budget is over a minute long.
func untilReset(r driverkit.Reply, now time.Time) time.Duration {
	reset, err := strconv.ParseInt(r.Header.Get("X-Bapi-Limit-Reset-Timestamp"), 10, 64)
	if err != nil || now.IsZero() {
		return 0
	}
	return min(max(time.UnixMilli(reset).Sub(now), 0), time.Minute)
}
