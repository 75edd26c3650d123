package sandbox

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strings"
	"time"
)

// addresses gives n consecutive addresses from opts.Addr, or n with a free port.
func addresses(opts Options, n int) ([]*net.TCPAddr, error) {
	first := opts.Addr
	if opts.InMemory {
		if first != "" {
			return nil, fmt.Errorf("a sandbox in memory cannot listen on %q: leave out Addr or InMemory", first)
		}
		return unreachable(n), nil
	}
	text := cmp.Or(first, "127.0.0.1:0")
	if port, ok := strings.CutPrefix(text, "localhost:"); ok {
		text = "127.0.0.1:" + port
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil || !addr.Addr().IsLoopback() {
		return nil, fmt.Errorf("address %q is not a loopback host and port, such as 127.0.0.1:8400", first)
	}
	if int(addr.Port())+n-1 > math.MaxUint16 {
		return nil, fmt.Errorf("address %q leaves no room for %d ports: use a lower one", first, n)
	}
	addrs := make([]*net.TCPAddr, n)
	for i := range addrs {
		addrs[i] = net.TCPAddrFromAddrPort(addr)
		if addr.Port() != 0 {
			addrs[i].Port += i
		}
	}
	return addrs, nil
}

// unreachable gives n loopback addresses with port 0, on which nothing can listen. A client that is given one without
// the sandbox's HTTPClient therefore reaches no other server on the machine.
func unreachable(n int) []*net.TCPAddr {
	addrs := make([]*net.TCPAddr, n)
	for i := range addrs {
		addrs[i] = &net.TCPAddr{IP: net.IPv4(127, 0, 0, byte(i+1))}
	}
	return addrs
}

// selfSigned gives a server's TLS settings for a fresh certificate, and those of a client that trusts only that.
func selfSigned(addrs []*net.TCPAddr) (server, client *tls.Config, err error) {
	ips := make([]net.IP, len(addrs))
	for i, addr := range addrs {
		ips[i] = addr.IP
	}
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, nil, err
	}
	// TLS judges these dates by the real clock, whatever the sandbox's says.
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Bourse sandbox"}, IPAddresses: ips,
		NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(1, 0, 0),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, nil, err
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(certificate)
	server = &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
		NextProtos:   []string{"h2", "http/1.1"},
	}
	return server, &tls.Config{RootCAs: roots}, nil
}
