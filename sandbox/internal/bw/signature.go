package bw

import (
	"crypto/md5"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
)

const timestampWindow = time.Minute

// readSigned gives the parameters of a request whose key, signature and timestamp are good.
func (s *server) readSigned(r *front.Request) (*front.Params, error) {
	p, err := readParams(r)
	if err != nil {
		return nil, err
	}
	key, timestamp := r.Header.Get("Apiid"), r.Header.Get("Timestamp")
	hash := md5.New()
	fmt.Fprint(hash, key+timestamp)
	if r.Method == http.MethodPost {
		hash.Write(r.Payload)
	} else {
		for _, name := range slices.Sorted(maps.Keys(p.Values)) {
			fmt.Fprint(hash, name+p.Values[name])
		}
	}
	fmt.Fprint(hash, s.Credentials.Secret)
	if key != s.Credentials.Key || r.Header.Get("Sign") != fmt.Sprintf("%x", hash.Sum(nil)) {
		return nil, errSignature
	}
	ms, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil || time.UnixMilli(ms).Sub(r.Now).Abs() > timestampWindow {
		return nil, errExpired
	}
	return p, nil
}
