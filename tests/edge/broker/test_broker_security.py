"""The same rules on the embedded broker and on Mosquitto with the generated configuration, both over TLS."""

import socket
import ssl
import stat
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest
from paho.mqtt.client import Client, MQTTv5, MQTTv31, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from boilerlog_analysis.errors import InputError
from boilerlog_edge.base.keys import BoilerKey
from boilerlog_edge.broker import access
from boilerlog_edge.broker.embedded import EmbeddedBroker
from boilerlog_edge.collecting.collector import Collector
from boilerlog_edge.config.settings import collector_settings, load_settings
from boilerlog_node.frame import encode_confirmation
from support.collecting import boiler_file, collecting, run
from support.frames import KEY, FakeNode, Peer, make_frame
from support.servers import Mosquitto, free_port, make_certificate, require, wait_until

OTHER = BoilerKey("plant", ".Kessel 2/Süd@+")


@pytest.fixture(scope="module", params=["embedded", "mosquitto"])
def site(request, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("site"), free_port()
    ca, _, _ = make_certificate(folder)
    place = f'listen = "127.0.0.1:{port}"' if request.param == "embedded" else f'url = "mqtts://127.0.0.1:{port}"'
    broker = (
        f'[broker]\n{place}\nlogins = "logins"\nca_file = "ca.pem"\ncert_file = "server.pem"\nkey_file = "server.key"'
    )
    files = [boiler_file(folder, broker, key=key, name=f"{number}.toml") for number, key in enumerate((KEY, OTHER))]
    device, _ = (access.ensure_login(folder / "logins", name) for name in ("esphome", "watcher"))
    with ExitStack() as running:
        if request.param == "mosquitto":
            run("mosquitto", *(file.path for file in files), "--out", folder / "made")
            server = require(Mosquitto)(folder / "server", (folder / "made/mosquitto.conf").read_text())
            server.port = port
            running.enter_context(server)
        collector = running.enter_context(collecting(*files))
        own, other = (access.node_login(load_settings(file)) for file in files)
        yield SimpleNamespace(
            folder=folder, at=("127.0.0.1", port), ca=ca, own=own, other=other, device=device, collector=collector
        )


def round_trip(site, number):
    """A frame that is confirmed shows that the collector has dealt with whatever came before it."""
    with FakeNode(site.at, OTHER, login=site.other, ca=site.ca) as node:
        node.deliver(make_frame(4 * number))


def test_a_node_with_its_login_is_served_and_its_password_is_private(site):
    round_trip(site, 0)
    assert site.collector.store.count(OTHER) >= 4
    assert stat.S_IMODE((site.folder / "logins" / site.other.username).stat().st_mode) == 0o600


def test_no_login_or_a_wrong_one_is_refused_and_throws_nobody_off(site):
    with FakeNode(site.at, OTHER, login=site.other, ca=site.ca) as node:
        certificate_line = (site.folder / "ca.pem").read_text()
        for login in (
            None,
            (site.other.username, "wrong"),
            (site.other.username, site.own.password),
            ("../ca.pem", certificate_line),
        ):
            with Peer(site.at, "#", login=login, ca=site.ca, client_id=site.other.username) as stranger:
                assert stranger.refusal
        node.deliver(make_frame(4))
        assert node.connections == 1


@pytest.mark.parametrize("version", [MQTTv31, MQTTv311, MQTTv5])
def test_each_version_of_mqtt_is_served_with_large_messages_and_at_every_quality(site, version):
    device_list = bytes(228_000)  # That of zigbee2mqtt.
    with Peer(site.at, "z2m/+/devices", login=site.device, ca=site.ca, client_id="z2m", version=version) as device:
        for quality in range(3):
            device.client.publish(f"z2m/{quality}/devices", device_list, quality)
        wait_until(lambda: len(device.heard) == 3, "its own messages")
        device.client.unsubscribe("z2m/+/devices")
        device.client.subscribe("z2m/end")
        for topic in "z2m/3/devices", "z2m/end":
            device.publish(topic, b"!")
        wait_until(lambda: ("z2m/end", b"!") in device.heard, "the last message")
    assert device.heard[:-1] == [(f"z2m/{quality}/devices", device_list) for quality in range(3)]
    assert device.connections == 1
    with Peer(site.at, login=(site.device.username, "wrong"), ca=site.ca, client_id="z2m", version=version) as stranger:
        assert stranger.refusal == "Not authorized"


def test_version_5_has_its_subscription_options_and_properties(site):
    """Home Assistant tells its subscriptions apart by their identifiers."""
    heard = []
    with Peer(site.at, login=site.device, ca=site.ca, version=MQTTv5) as device:
        device.client.on_message = lambda _client, _data, message: heard.append(message)
        device.publish("five/kept", b"old", retain=True)
        for number, (topic, options) in enumerate(
            {
                "five/kept": SubscribeOptions(),
                "five/mine": SubscribeOptions(noLocal=True),
                "five/new": SubscribeOptions(retainAsPublished=True, retainHandling=2),
            }.items()
        ):
            properties = Properties(PacketTypes.SUBSCRIBE)
            properties.SubscriptionIdentifier = 200 + number
            device.client.subscribe(topic, options=options, properties=properties)
        properties = Properties(PacketTypes.PUBLISH)
        properties.UserProperty, properties.MessageExpiryInterval = ("unit", "°C"), 60
        device.publish("five/mine", b"unheard")
        device.publish("five/new", b"new", retain=True, properties=properties)
        wait_until(lambda: len(heard) == 2, "two messages")
    assert [(each.payload, each.retain, each.properties.SubscriptionIdentifier) for each in heard] == [
        (b"old", True, [200]),
        (b"new", True, [202]),
    ]
    assert heard[1].properties.UserProperty == [("unit", "°C")]


def test_the_last_will_comes_when_a_client_falls_silent_and_not_when_it_says_goodbye(site):
    with Peer(site.at, "will/#", login=access.ensure_login(site.folder / "logins", "watcher"), ca=site.ca) as peer:
        with Peer(site.at, login=site.device, ca=site.ca, will=("will/polite", b"offline")):
            pass
        silent = Client(CallbackAPIVersion.VERSION2)
        silent.username_pw_set(*site.device)
        silent.tls_set(str(site.ca))
        silent.will_set("will/silent", b"offline")
        silent.connect(*site.at, keepalive=1)
        wait_until(lambda: peer.heard, "the last will", 60)
        silent.socket().close()
    assert peer.heard == [("will/silent", b"offline")]


@pytest.mark.parametrize("who", ["own", "device"])
def test_a_login_can_neither_write_nor_read_nor_confirm_for_another_node(site, who):
    forged, real = make_frame(boot=666), make_frame(8)
    with FakeNode(site.at, OTHER, login=site.other, ca=site.ca) as node:
        with Peer(site.at, "#", login=getattr(site, who), ca=site.ca, client_id=site.other.username) as intruder:
            intruder.publish(OTHER.topic("up"), forged)
            intruder.publish(OTHER.topic("down"), encode_confirmation(forged, 0), retain=True)
            intruder.publish(KEY.topic("down"), encode_confirmation(forged, 0))
            node.deliver(real)
        overheard = [topic for topic, _ in intruder.heard if topic.startswith("boilerlog/")]
        assert (node.confirmed([forged]), overheard, node.connections) == ([], [], 1)
    assert 666 not in site.collector.store.read(OTHER)["boot"]


def test_a_will_cannot_forge_a_confirmation(site):
    forged = make_frame(boot=667)
    with FakeNode(site.at, OTHER, login=site.other, ca=site.ca) as node:
        will = OTHER.topic("down"), encode_confirmation(forged, 0)
        with Peer(site.at, login=site.own, ca=site.ca, will=will) as intruder:
            intruder.client.socket().shutdown(socket.SHUT_RDWR)
            wait_until(lambda: intruder.connections > 1 or intruder.refusal, "the link to drop and return")
        node.deliver(make_frame(12))
        assert node.confirmed([forged]) == []


def test_a_device_has_its_own_topics_and_a_node_does_not_see_what_it_retained(site):
    with Peer(site.at, "house/#", login=site.device, ca=site.ca) as device:
        device.publish("house/door", b"open", retain=True)
        wait_until(lambda: device.heard, "its own message")
        with Peer(site.at, "house/#", KEY.topic("down"), login=site.own, ca=site.ca) as node:
            node.publish(KEY.topic("up"), make_frame())
            wait_until(lambda: node.heard, "the confirmation")
            assert [topic for topic, _ in node.heard] == [KEY.topic("down")]
    with Peer(site.at, "house/#", login=site.device, ca=site.ca) as device:
        wait_until(lambda: device.heard == [("house/door", b"open")], "the retained message")


def test_a_retained_message_is_replaced_and_cleared(site):
    with Peer(site.at, "shed/#", login=site.device, ca=site.ca) as device:
        for topic, payload in ("door", b"open"), ("lamp", b"on"), ("lamp", b"off"), ("door", b""):
            device.publish(f"shed/{topic}", payload, retain=True)
        wait_until(lambda: len(device.heard) == 4, "its own messages")
    with Peer(site.at, "shed/+", login=site.device, ca=site.ca) as device:
        device.publish("shed/end", b"!")
        wait_until(lambda: ("shed/end", b"!") in device.heard, "what follows the retained messages")
    assert device.heard == [("shed/lamp", b"off"), ("shed/end", b"!")]


def test_an_oversized_packet_ends_the_connection_and_never_reaches_the_collector(site):
    with FakeNode(site.at, login=site.own, ca=site.ca) as node:
        node.send(bytes(access.MAX_PACKET_BYTES + 1000))
        wait_until(lambda: node.connections > 1, "the link to drop and return")
    round_trip(site, 4)
    assert "bad_frames" not in site.collector.store.counts()


def test_noise_in_place_of_mqtt_does_no_harm(site):
    tls = ssl.create_default_context(cafile=site.ca)
    for noise in (b"GET / HTTP/1.1\r\n\r\n", b"\x10\xff\xff\xff\x7f", b"\x10\x02\x00\x00", b"\x30\x00"):
        with suppress(OSError), tls.wrap_socket(socket.create_connection(site.at), server_hostname="localhost") as link:
            link.sendall(noise)
    before = site.collector.store.count(OTHER)
    round_trip(site, 5)
    assert site.collector.store.count(OTHER) == before + 4


def test_a_version_that_is_not_spoken_is_told_so(site):
    tls = ssl.create_default_context(cafile=site.ca)
    with tls.wrap_socket(socket.create_connection(site.at), server_hostname="localhost") as link:
        link.sendall(b"\x10\x0d\x00\x04MQTT\x06\x02\x00\x3c\x00\x01x")
        assert link.recv(4) == b"\x20\x02\x00\x01"


@pytest.mark.parametrize(
    ("names", "trusted", "password", "problem"),
    [
        ("IP:127.0.0.1", False, "right", "certificate verify failed"),
        ("DNS:elsewhere.invalid", True, "right", "mismatch"),
        ("IP:127.0.0.1", True, "wrong", "Check the login"),
    ],
)
def test_the_collector_says_why_it_has_no_link(tmp_path, monkeypatch, names, trusted, password, problem):
    ca, cert, key = make_certificate(tmp_path / "server", names)
    ca = ca if trusted else make_certificate(tmp_path / "stranger")[0]
    monkeypatch.setenv("SECRET", password)
    with require(Mosquitto)(tmp_path / "broker", f"allow_anonymous false\ncertfile {cert}\nkeyfile {key}") as broker:
        section = (
            f'[broker]\nurl = "mqtts://127.0.0.1:{broker.port}"\nca_file = "{ca}"\npassword = {{ env = "SECRET" }}'
        )
        with Collector(collector_settings([boiler_file(tmp_path, section)])) as collector:
            wait_until(lambda: collector.link.problem, "the failure")
            assert problem in collector.link.problem
            assert not collector.wait_connected(0)


@pytest.mark.parametrize("listen", ["0.0.0.0:0", "[::]:0"])
def test_the_embedded_broker_does_not_leave_loopback_without_logins(listen):
    with pytest.raises(InputError):
        EmbeddedBroker(collector_settings(listen=listen).broker)


def test_two_collectors_each_with_a_login_share_a_generated_mosquitto(tmp_path):
    port = free_port()
    broker = f'[broker]\nurl = "mqtt://127.0.0.1:{port}"\nlogins = "../logins"\nusername = "collector-'
    files = [boiler_file(tmp_path / name, f'{broker}{name}"', key=(name, "b1")) for name in ("north", "south")]
    run("mosquitto", *(file.path for file in files), "--out", tmp_path / "made")
    server = require(Mosquitto)(tmp_path / "server", (tmp_path / "made/mosquitto.conf").read_text())
    server.port = port
    with server, collecting(*files, sites=["north"]) as north, collecting(*files, sites=["south"]) as south:
        for settings in map(load_settings, files):
            with FakeNode(("127.0.0.1", port), settings.key, login=access.node_login(settings)) as node:
                node.deliver(make_frame())
        assert [[record.key.site for record in each.store.boilers()] for each in (north, south)] == [
            ["north"],
            ["south"],
        ]
        assert "already connected" not in server.log.read_text()
