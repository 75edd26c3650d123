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

// authenticate checks the key and its rights, the signature and the timestamp.
func (s *server) authenticate(r *front.Request) error {
	key, timestamp := r.Header.Get("Apiid"), r.Header.Get("Timestamp")
	hash := md5.New()
	fmt.Fprint(hash, key+timestamp)
	if r.Method == http.MethodPost {
		hash.Write(r.Payload)
	} else {
		for _, name := range slices.Sorted(maps.Keys(r.Values)) {
			fmt.Fprint(hash, name+r.Values[name])
		}
	}
	fmt.Fprint(hash, s.Credentials.Secret)
	if key != s.Credentials.Key || r.Header.Get("Sign") != fmt.Sprintf("%x", hash.Sum(nil)) {
		return errSignature
	}
	ms, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil || time.UnixMilli(ms).Sub(r.Now).Abs() > timestampWindow {
		return front.ErrStale
	}
	return r.Permitted()
}
