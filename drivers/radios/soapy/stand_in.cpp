// A SoapySDR module that hands every call to `fluidhil emulate`, on a loopback port.
// A request and its reply are each a line of fields parted by tabs. Samples follow their line.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstdio>
#include <mutex>
#include <sstream>
#include <stdexcept>

namespace {
using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Text = const std::string &;
using Fields = std::vector<std::string>;
constexpr size_t SAMPLE_BYTES = 8;

class Wire {
public:
    size_t channels = 0;

    explicit Wire(int port) : fd(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
        sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
        int on = 1;
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        if (connect(fd, reinterpret_cast<sockaddr *>(&address), sizeof address)) {
            close(fd);
            throw std::runtime_error("no emulator answers");
        }
    }
    ~Wire() { close(fd); }

    template <class... Values> Fields ask(const char *request, const Values &...values) {
        std::lock_guard<std::mutex> alone(turn);
        std::ostringstream line;
        line.precision(17);
        line << request;
        ((line << '\t' << values), ...);
        put((line.str() + '\n').data(), line.str().size() + 1);
        return reply();
    }

    Fields reply() {
        Fields fields(1);
        for (char letter; get(&letter, 1), letter != '\n';)
            letter == '\t' ? fields.push_back("") : fields.back().push_back(letter);
        if (fields[0] == "crash") {
            fputs("terminate called after a USB transfer failed\n", stderr);
            _exit(134);
        }
        if (fields[0] != "ok") throw std::runtime_error(fields.back());
        return Fields(fields.begin() + 1, fields.end());
    }

    void put(const void *data, size_t size) {
        for (auto at = static_cast<const char *>(data), end = at + size; at < end;)
            at += moved(send(fd, at, end - at, MSG_NOSIGNAL));
    }

    void get(void *data, size_t size) {
        for (auto at = static_cast<char *>(data), end = at + size; at < end;)
            at += moved(recv(fd, at, end - at, 0));
    }

private:
    static size_t moved(ssize_t bytes) {
        if (bytes > 0) return bytes;
        if (bytes < 0 && errno == EINTR) return 0;
        throw std::runtime_error("the link to the device is gone");
    }

    int fd;
    std::mutex turn;
};

Wire &wire_of(Stream *stream) { return *reinterpret_cast<Wire *>(stream); }

class Relay : public SoapySDR::Device {
public:
    explicit Relay(const Kwargs &arguments)
        : port(std::stoi(arguments.at("serial").substr(sizeof "emulated"))), wire(port) {
        wire.ask("open", SoapySDR::KwargsToString(arguments));
    }
    ~Relay() override {
        try { wire.ask("close"); } catch (const std::runtime_error &) {}
    }

    std::string getHardwareKey() const override { return wire.ask("model")[0]; }
    Kwargs getHardwareInfo() const override { return SoapySDR::KwargsFromString(wire.ask("info")[0]); }
    size_t getNumChannels(int d) const override { return number("channels", d); }
    bool getFullDuplex(int, size_t) const override { return number("full_duplex"); }
    long long getHardwareTime(Text) const override { return std::stoll(wire.ask("time")[0]); }
    void setHardwareTime(long long ns, Text what) override { wire.ask("set_time", ns, what); }

    Fields listAntennas(int d, size_t c) const override { return wire.ask("ports", d, c); }
    void setAntenna(int d, size_t c, Text name) override { wire.ask("set", d, c, "port", name); }
    std::string getAntenna(int d, size_t c) const override { return wire.ask("get", d, c, "port")[0]; }

    bool hasGainMode(int d, size_t) const override { return d == SOAPY_SDR_RX; }
    void setGainMode(int d, size_t c, bool on) override { wire.ask("set", d, c, "automatic", on); }
    bool getGainMode(int d, size_t c) const override { return number("get", d, c, "automatic"); }
    Fields listGains(int d, size_t) const override { return wire.ask("stages", d); }
    void setGain(int d, size_t c, double db) override { wire.ask("set", d, c, "gain", db); }
    void setGain(int d, size_t c, Text stage, double db) override { wire.ask("set", d, c, stage, db); }
    double getGain(int d, size_t c) const override { return number("get", d, c, "gain"); }
    double getGain(int d, size_t c, Text stage) const override { return number("get", d, c, stage); }
    SoapySDR::Range getGainRange(int d, size_t) const override { return ranges(d, "gain")[0]; }

    void setFrequency(int d, size_t c, double hz, const Kwargs &) override { wire.ask("set", d, c, "carrier", hz); }
    double getFrequency(int d, size_t c) const override { return number("get", d, c, "carrier"); }
    RangeList getFrequencyRange(int d, size_t) const override { return ranges(d, "carrier"); }
    void setSampleRate(int d, size_t c, double hz) override { wire.ask("set", d, c, "rate", hz); }
    double getSampleRate(int d, size_t c) const override { return number("get", d, c, "rate"); }
    RangeList getSampleRateRange(int d, size_t) const override { return ranges(d, "rate"); }
    void setBandwidth(int d, size_t c, double hz) override { wire.ask("set", d, c, "bandwidth", hz); }
    double getBandwidth(int d, size_t c) const override { return number("get", d, c, "bandwidth"); }
    RangeList getBandwidthRange(int d, size_t) const override { return ranges(d, "bandwidth"); }

    // Each stream has a connection of its own, so that one which waits holds up nothing else.
    Stream *setupStream(int d, Text format, const std::vector<size_t> &channels, const Kwargs &arguments) override {
        if (format != "CF32") throw std::runtime_error("only CF32 is emulated");
        wire.ask("model");  // a handle stays dead once its link has dropped
        auto stream = new Wire(port);
        try {
            stream->ask("stream", d, stream->channels = channels.size(), SoapySDR::KwargsToString(arguments));
        } catch (const std::runtime_error &) {
            delete stream;
            throw;
        }
        return reinterpret_cast<Stream *>(stream);
    }

    void closeStream(Stream *stream) override {
        wire_of(stream).ask("close");
        delete &wire_of(stream);
    }

    int activateStream(Stream *stream, int flags, long long ns, size_t samples) override {
        return std::stoi(wire_of(stream).ask("activate", flags, ns, samples)[0]);
    }

    int deactivateStream(Stream *stream, int, long long) override {
        return std::stoi(wire_of(stream).ask("deactivate")[0]);
    }

    int readStream(Stream *stream, void *const *rows, size_t samples, int &flags, long long &ns, long us) override {
        const auto reply = wire_of(stream).ask("read", samples, us);
        const int count = std::stoi(reply[0]);
        flags = std::stoi(reply[1]);
        ns = std::stoll(reply[2]);
        for (size_t row = 0; count > 0 && row < wire_of(stream).channels; ++row)
            wire_of(stream).get(rows[row], count * SAMPLE_BYTES);
        return count;
    }

    int writeStream(Stream *stream, const void *const *rows, size_t samples, int &flags, long long, long us) override {
        const int count = std::stoi(wire_of(stream).ask("write", samples, flags, us)[0]);
        for (size_t row = 0; count > 0 && row < wire_of(stream).channels; ++row)
            wire_of(stream).put(rows[row], count * SAMPLE_BYTES);
        if (count > 0) wire_of(stream).reply();
        return count;
    }

    int readStreamStatus(Stream *stream, size_t &, int &flags, long long &, long) override {
        const auto reply = wire_of(stream).ask("status");
        flags = std::stoi(reply[1]);
        return std::stoi(reply[0]);
    }

private:
    template <class... Values> double number(const char *request, const Values &...values) const {
        return std::stod(wire.ask(request, values...)[0]);
    }

    RangeList ranges(int d, const char *setting) const {
        const auto ends = wire.ask("range", d, setting);
        return {SoapySDR::Range(std::stod(ends[0]), std::stod(ends[1]))};
    }

    int port;
    mutable Wire wire;
};

SoapySDR::KwargsList find(const Kwargs &arguments) {
    const auto serial = arguments.find("serial");
    if (serial == arguments.end() || serial->second.rfind("emulated-", 0)) return {};
    return {arguments};
}

SoapySDR::Device *make(const Kwargs &arguments) {
    if (find(arguments).empty()) throw std::runtime_error("not an emulated radio");
    return new Relay(arguments);
}

const SoapySDR::Registry drivers[] = {
    {"uhd", find, make, SOAPY_SDR_ABI_VERSION},     {"lime", find, make, SOAPY_SDR_ABI_VERSION},
    {"bladerf", find, make, SOAPY_SDR_ABI_VERSION}, {"hackrf", find, make, SOAPY_SDR_ABI_VERSION},
    {"rtlsdr", find, make, SOAPY_SDR_ABI_VERSION},
};
}  // namespace
