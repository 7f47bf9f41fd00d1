"""Writes one experiment as each network or maker would deliver it.

The headers are typed out here, and not taken from `tagsim.field`, so that the two check each other. Each writer takes
an `Experiment` and an empty folder, and returns the keys that the plan needs besides `files`.
"""

import csv
import json
import zipfile
from dataclasses import dataclass

import openpyxl
import pandas as pd

CODE_SPACE = "A69-1601"
ISO = "%Y-%m-%dT%H:%M:%SZ"
PLAIN = "%Y-%m-%d %H:%M:%S"
AMERICAN = "%m/%d/%Y %H:%M:%S"


@dataclass
class Experiment:
    """Neutral tables. Tags, serials and receivers are whole numbers, times are in UTC, and a station is like `BAY-001`.

    Attributes:
        releases: fish, tag, serial, time, station.
        deployments: receiver, station, start, end.
        detections: tag, fish, time, receiver, station.
        recaptures: tag, fish, time, station. Each fish was kept.
    """

    releases: pd.DataFrame
    deployments: pd.DataFrame
    detections: pd.DataFrame
    recaptures: pd.DataFrame

    def serials_heard(self):
        return self.detections.fish.map(self.releases.set_index("fish").serial)

    def deployments_heard(self):
        """The row of the deployment of each detection."""
        pairs = self.detections.reset_index().merge(self.deployments.reset_index(names="row"), on="receiver")
        return pairs[pairs.time.between(pairs.start, pairs.end)].set_index("index").row.sort_index()


def array_of(stations):
    return stations.str[:3]


def full_code(tags):
    return CODE_SPACE + "-" + tags.astype(str)


def pit_code(tags):
    return tags.map("3DD.{:010X}".format)


def jsats_code(tags):
    return tags.map("{:04X}".format)


def bare_code(tags):
    return tags.astype(str)


def text(times, form=PLAIN, zone="UTC"):
    return times.dt.tz_convert(zone).dt.strftime(form)


def write(path, columns, units=None):
    table = pd.DataFrame(columns)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(table.columns)
        if units:
            writer.writerow([units.get(name, "") for name in table])
        writer.writerows(table.fillna("").itertuples(index=False))


def write_workbook(path, sheets, titles=("A title",)):
    workbook = openpyxl.Workbook(write_only=True)
    for name, columns in sheets.items():
        sheet = workbook.create_sheet(name)
        table = pd.DataFrame(columns)
        for row in [*([title] for title in titles), list(table), *table.itertuples(index=False)]:
            sheet.append([None if pd.isna(cell) else cell for cell in row])
    workbook.save(path)


def own_sheets(data, folder, code, names=("releases", "deployments", "recaptures")):
    """What the user types for a source that does not deliver it."""
    fish, placed, caught = data.releases, data.deployments, data.recaptures
    sheets = {
        "releases": {"Fish": fish.fish, "Tag": code(fish.tag), "Date": text(fish.time, ISO), "Site": fish.station},
        "deployments": {
            "Receiver": placed.receiver,
            "Station": placed.station,
            "Deploy date": text(placed.start, ISO),
            "Recovery date": text(placed.end, ISO),
        },
        "recaptures": {"Tag": code(caught.tag), "Date": text(caught.time, ISO), "Site": caught.station},
    }
    for name in names:
        write(folder / f"our {name}.csv", sheets[name])


def by_receiver(data):
    return data.detections.sort_values("time").groupby("receiver")


def glatos(data, folder):
    heard, fish, placed = data.detections, data.releases, data.deployments
    detections = {
        "animal_id": heard.fish,
        "detection_timestamp_utc": text(heard.time),
        "glatos_array": array_of(heard.station),
        "transmitter_codespace": CODE_SPACE,
        "transmitter_id": heard.tag,
        "receiver_sn": heard.receiver,
        "tag_serial_number": data.serials_heard(),
        "glatos_tag_recovered": "NO",
        "station": heard.station,
    }
    write(folder / "PROJ_detectionsWithLocs.csv", detections)

    def local(times, zone):
        return times.dt.tz_convert(zone).dt.tz_localize(None)

    place = {
        "GLATOS_ARRAY": array_of(placed.station),
        "STATION_NO": placed.station.str[4:].astype(int),
        "CONSECUTIVE_DEPLOY_NO": placed.groupby("station").cumcount() + 1,
    }
    is_in_utc = fish.index % 2 == 0
    sheets = {
        "Locations": {"GLATOS_ARRAY": ["BAY"], "LOCATION_DESCRIPTION": ["The bay"], "WATER_BODY": ["Lake Huron"]},
        "Deployment": {
            **place,
            "DEPLOY_DATE_TIME": None,
            "GLATOS_DEPLOY_DATE_TIME": local(placed.start, "America/Detroit"),
            "GLATOS_TIMEZONE": "Eastern",
            "INS_SERIAL_NO": placed.receiver,
        },
        "Recovery": {
            **place,
            "INS_SERIAL_NUMBER": placed.receiver,
            "RECOVERED": "Yes",
            "RECOVER_DATE_TIME": None,
            "GLATOS_RECOVER_DATE_TIME": local(placed.end, "America/Chicago"),
            "GLATOS_TIMEZONE": "Central",
        },
        "Tagging": {
            "ANIMAL_ID": fish.fish,
            "TAG_SERIAL_NUMBER": fish.serial,
            "TAG_ID_CODE": fish.tag,
            "TAG_CODE_SPACE": CODE_SPACE,
            "EST_TAG_LIFE": "900 days",
            "LENGTH": 0.61,
            "RELEASE_LOCATION": fish.station,
            "UTC_RELEASE_DATE_TIME": local(fish.time, "UTC").where(is_in_utc),
            "GLATOS_RELEASE_DATE_TIME": local(fish.time, "America/Detroit").mask(is_in_utc),
            "GLATOS_TIMEZONE": "Eastern",
            "DATE_OF_SURGERY": "2031-01-01",
        },
    }
    write_workbook(folder / "PROJ_GLATOS_20310101.xlsm", sheets)
    own_sheets(data, folder, full_code, ["recaptures"])
    return {}


def _otn_sheets(data, folder):
    fish, placed = data.releases, data.deployments
    tagging = {
        "ANIMAL_ID   (floy tag ID, pit tag code, etc.)": fish.fish,
        "TAG_TYPE": "ACOUSTIC",
        "TAG_SERIAL_NUMBER": fish.serial,
        "TAG_ID_CODE": fish.tag,
        "TAG_CODE_SPACE": CODE_SPACE,
        "EST_TAG_LIFE": 900,
        "LENGTH (m)": 0.61,
        "RELEASE_LOCATION": fish.station,
        "UTC_RELEASE_DATE_TIME": text(fish.time, "%Y-%m-%dT%H:%M:%S"),
    }
    deployment = {
        "OTN_ARRAY": array_of(placed.station),
        "STATION_NO": placed.station,
        "DEPLOY_DATE_TIME   (yyyy-mm-ddThh:mm:ss)": text(placed.start, "%Y-%m-%dT%H:%M:%S"),
        "INS_SERIAL_NO": placed.receiver,
        "RECOVERED (y/n/l)": "y",
        "RECOVER_DATE_TIME (yyyy-mm-ddThh:mm:ss)": text(placed.end, "%Y-%m-%dT%H:%M:%S"),
    }
    dictionary = {"Field": ["TAG_ID_CODE"], "Description": ["The code"], "Example": ["42"]}
    write_workbook(folder / "otn_metadata_tagging.xlsx", {"Data Dictionary": dictionary, "Tag Metadata": tagging})
    write_workbook(folder / "otn_metadata_deployment.xlsx", {"Deployment": deployment})
    own_sheets(data, folder, full_code, ["recaptures"])


def otn_matched(data, folder):
    heard = data.detections
    extract = {
        "collectionCode": "PROJ",
        "catalogNumber": "PROJ-" + heard.fish,
        "dateLastModified": "2032-01-01",
        "detectedBy": array_of(heard.station),
        "station": heard.station,
        "receiver": heard.receiver,
        "tagName": full_code(heard.tag),
        "codeSpace": CODE_SPACE,
        "dateCollectedUTC": text(heard.time),
    }
    with zipfile.ZipFile(folder / "proj_matched_detections_2031.zip", "w") as archive:
        archive.writestr("proj_matched_detections_2031.csv", pd.DataFrame(extract).to_csv(index=False))
        archive.writestr("data_description.txt", "What the columns mean.\n")
    _otn_sheets(data, folder)
    return {}


def otn_qualified(data, folder):
    heard, placed = data.detections, data.deployments
    extract = {
        "collectioncode": "PROJ",
        "datecollected": text(heard.time),
        "trackercode": "OTHER",
        "catalognumber": [f"PROJ-{row}" for row in heard.index],
        "fieldnumber": full_code(heard.tag),
        "station": heard.station,
        "collectornumber": heard.receiver,
    }
    moorings = {
        "collectioncode": "PROJ",
        "station_name": placed.station,
        "stn_lat": 44.2,
        "stn_long": -63.2,
        "instrumenttype": "rcvr",
        "deploy_date": text(placed.start),
        "last_download": "-",
        "recovery_date": text(placed.end),
        "rcvr_serial": placed.receiver,
    }
    write(folder / "proj_qualified_detections_2031.csv", extract)
    write(folder / "stations_receivers.csv", moorings)
    own_sheets(data, folder, full_code, ["releases", "recaptures"])
    return {}


def otn_erddap(data, folder):
    heard, fish, placed = data.detections, data.releases, data.deployments
    units = {"time": "UTC", "recovery_datetime_utc": "UTC", "expected_enddate": "UTC", "latitude": "degrees_north"}
    ids = placed.station + "-VR2W-" + placed.receiver.astype(str) + "-" + placed.index.astype(str)
    detections = {
        "time": text(heard.time, ISO),
        "latitude": 44.2,
        "detection_reference_id": heard.fish,
        "transmitter_codespace": CODE_SPACE,
        "transmitter_id": heard.tag,
        "detection_transmittername": full_code(heard.tag),
        "deployment_id": data.deployments_heard().map(ids),
    }
    receivers = {
        "deployment_project_reference": "PROJ",
        "deployment_id": ids,
        "receiver_serial_number": placed.receiver,
        "time": text(placed.start, ISO),
        "recovery_datetime_utc": text(placed.end, ISO),
        "receiver_reference_id": "PROJ_" + placed.station,
    }
    releases = {
        "release_reference_id": fish.fish,
        "release_reference_type": "ANIMAL",
        "time": text(fish.time, ISO),
        "expected_enddate": text(fish.time + pd.Timedelta(days=900), ISO),
        "tag_serial_number": fish.serial,
        "transmittername": full_code(fish.tag),
    }
    write(folder / "otn_aat_detections.csv", detections, units)
    write(folder / "otn_aat_receivers.csv", receivers, units)
    write(folder / "otn_aat_tag_releases.csv", releases, units)
    write(folder / "otn_aat_animals.csv", {"animal_reference_id": fish.fish, "length": 0.61, "sex": "F"})
    own_sheets(data, folder, full_code, ["recaptures"])
    # The server names no place of release.
    return {"releases": {"file": folder / "otn_aat_tag_releases.csv", "values": {"station": fish.station.iloc[0]}}}


def etn(data, folder):
    heard, fish, placed = data.detections, data.releases, data.deployments
    detections = {
        "detection_id": heard.index,
        "date_time": text(heard.time, ISO),
        "tag_serial_number": data.serials_heard(),
        "acoustic_tag_id": full_code(heard.tag),
        "animal_id": heard.fish,
        "acoustic_project_code": "proj",
        "receiver_id": "VR2W-" + heard.receiver.astype(str),
        "station_name": heard.station,
        "deployment_id": data.deployments_heard(),
    }
    animals = {
        "animal_id": fish.fish,
        "tag_serial_number": fish.serial.astype(str) + "," + fish.serial.astype(str),
        "tag_subtype": "animal,animal",
        "acoustic_tag_id": full_code(fish.tag) + ",",
        "acoustic_tag_id_alternative": ",R64K-" + fish.tag.astype(str),
        "capture_date_time": text(fish.time, ISO),
        "release_date_time": text(fish.time, ISO),
        "release_location": fish.station,
        "length1": None,
        "length1_unit": None,
        "length2": 610,
        "length2_unit": "mm",
    }
    deployments = {
        "deployment_id": placed.index,
        "receiver_id": "VR2W-" + placed.receiver.astype(str),
        "acoustic_project_code": "proj",
        "station_name": placed.station,
        "deploy_date_time": text(placed.start, ISO),
        "recover_date_time": text(placed.end, ISO),
        "download_date_time": text(placed.end, ISO),
    }
    tags = {"tag_serial_number": fish.serial, "acoustic_tag_id": full_code(fish.tag), "battery_estimated_life": 900}
    receivers = {"receiver_id": "VR2W-" + placed.receiver.astype(str), "receiver_serial_number": placed.receiver}
    write(folder / "detections.csv", detections)
    write(folder / "animals.csv", animals)
    write(folder / "deployments.csv", deployments)
    write(folder / "tags.csv", tags | {"activation_date": text(fish.time, ISO)})
    write(folder / "receivers.csv", receivers)
    (folder / "datapackage.json").write_text(json.dumps({"resources": [{"name": "animals"}]}, indent=2))
    own_sheets(data, folder, full_code, ["recaptures"])
    return {}


def imos(data, folder):
    heard, fish, placed = data.detections, data.releases, data.deployments
    detections = {
        "detection_datetime": text(heard.time),
        "transmitter_id": full_code(heard.tag),
        "tag_id": heard.tag + 70_000,
        "transmitter_deployment_id": heard.fish,
        "station_name": heard.station,
        "receiver_id": heard.receiver + 80_000,
        "receiver_name": "VR2W-" + heard.receiver.astype(str),
        "receiver_deployment_id": data.deployments_heard(),
        "transmitter_serial_number": data.serials_heard(),
    }
    transmitters = {
        "transmitter_id": full_code(fish.tag),
        "transmitter_serial_number": fish.serial,
        "transmitter_estimated_battery_life": 900,
        "transmitter_deployment_id": fish.fish,
        "transmitter_deployment_locality": fish.station,
        "transmitter_deployment_datetime": text(fish.time),
        "embargo_date": "2035-01-01 00:00:00",
        "transmitter_recovery_datetime": "NA",
    }
    receivers = {
        "receiver_deployment_id": placed.index,
        "receiver_name": "VR2W-" + placed.receiver.astype(str),
        "receiver_deployment_datetime": text(placed.start),
        "station_name": placed.station,
        "receiver_recovery_datetime": text(placed.end),
    }
    measured = pd.DataFrame({"transmitter_id": full_code(fish.tag), "transmitter_deployment_id": fish.fish})
    measurements = [
        measured.assign(measurement_type="WEIGHT", measurement_value=3, measurement_unit="kg"),
        measured.assign(measurement_type="FORK LENGTH", measurement_value=61, measurement_unit="cm"),
    ]
    write(folder / "IMOS_detections.csv", detections)
    write(folder / "IMOS_transmitter_deployment_metadata.csv", transmitters)
    write(folder / "IMOS_receiver_deployment_metadata.csv", receivers)
    write(folder / "IMOS_animal_measurements.csv", pd.concat(measurements))
    own_sheets(data, folder, full_code, ["recaptures"])
    return {}


def actel(data, folder):
    heard, fish, placed = data.detections, data.releases, data.deployments
    zone = "Europe/Copenhagen"
    biometrics = {
        "Release.date": text(fish.time, zone=zone),
        "Release.site": fish.station,
        "Serial.nr": fish.serial,
        "Signal": fish.tag,
        "Fish": fish.fish,
    }
    deployments = {
        "Receiver": placed.receiver,
        "Station.name": placed.station,
        "Start": text(placed.start, zone=zone),
        "Stop": text(placed.end, zone=zone),
    }
    stations = placed.station.drop_duplicates()
    detections = {"Timestamp": text(heard.time), "Receiver": heard.receiver, "CodeSpace": "R64K", "Signal": heard.tag}
    write(folder / "biometrics.csv", biometrics)
    write(folder / "deployments.csv", deployments)
    write(folder / "spatial.csv", {"Station.name": stations, "Array": "A1", "Section": "Sea", "Type": "Hydrophone"})
    write(folder / "detections.csv", detections)
    (folder / "spatial.txt").write_text("A1 -- A2\n")
    own_sheets(data, folder, bare_code, ["recaptures"])
    return {"time_zone": zone}


def vue(data, folder):
    for receiver, heard in by_receiver(data):
        name = f"VR2W-{receiver}"
        detections = {"Date and Time (UTC)": text(heard.time), "Receiver": name, "Transmitter": full_code(heard.tag)}
        write(folder / f"VR2W_{receiver}_20310901_1.csv", detections | {"Latitude": "+0", "Longitude": "+0"})
        (folder / f"VR2W_{receiver}_20310901_1.vrl").write_bytes(b"VRLF\0\1\0\xff")
    events = "Date and Time (UTC),Receiver,Description,Data,Units\n2031-05-01 00:00:00,VR2W-9001,Battery,3.5,V\n"
    (folder / "receivers_events.csv").write_text(events)
    own_sheets(data, folder, full_code)
    return {}


def fathom(data, folder):
    clock = "Device Time (UTC),Time,Time Offset (h),Time Correction (s),Model,Serial Number"
    for receiver, heard in by_receiver(data):
        lines = [
            "VEMCO DATA LOG,2.0.0,vdat-9.0.0",
            "RECORD TYPE,FIELD,FIELD,FIELD,FIELD",
            f"CFG_TRANSMITTER_DESC,{clock},Transmission Type,Full ID,ID",
            f"DET_DESC,{clock},Channel,Detection Type,Full ID,ID",
            f"DET_SENS_DESC,{clock},Channel,Detection Type,Full ID,ID,Sensor Value,Sensor Unit",
            f"CFG_TRANSMITTER,2031-05-01 00:00:00,2031-05-01 00:00:00,0,0,VR2Tx-69,{receiver},PPM,A69-1601-1,1",
        ]
        drifted = text(heard.time - pd.Timedelta(seconds=7))
        shifted = text(heard.time - pd.Timedelta(hours=4))
        for device_time, time, tag in zip(drifted, shifted, heard.tag, strict=True):
            cells = f"{device_time},{time},-4,7,VR2Tx-69,{receiver},1,PPM,{CODE_SPACE}-{tag},{tag}"
            lines.append(f"DET,{cells}" if tag % 2 else f"DET_SENS,{cells},11.5,m")
        (folder / f"VR2Tx_{receiver}.csv").write_text("\n".join(lines) + "\n")
    own_sheets(data, folder, full_code)
    return {}


def thelma(data, folder):
    old, new = data.detections.iloc[::2], data.detections.iloc[1::2]
    comport_3 = {"Date and Time (UTC)": text(old.time), "TBR Serial Number": old.receiver, "CodeType": "R64K"}
    write(folder / "tbr_old.csv", comport_3 | {"Id": old.tag, "Millisecond": 0})
    comport_4 = {"Date and Time (UTC)": text(new.time, "%Y-%m-%dT%H:%M:%S.000Z"), "Unix Timestamp (UTC)": 0}
    write(folder / "tbr_new.csv", comport_4 | {"ID": new.tag, "Protocol": "R64K-69kHz", "Receiver": new.receiver})
    own_sheets(data, folder, lambda tags: "R64K-" + tags.astype(str))
    return {}


def lotek_whs(data, folder):
    for receiver, heard in by_receiver(data):
        times = text(heard.time - pd.Timedelta(hours=5), "%m/%d/%y  %H:%M:%S")
        lines = [
            "WHS FSK Receiver Data File\n\nReceiver Configuration:\nWorking Frequency:  76 KHz",
            f"Serial Number:      WHS3K-{receiver}\n\nReceiver Settings:\nGMT Correction:     -05:00\n",
            "Decoded Tag Data:",
            "Date      Time             TOA       Tag ID    Type     Value     Power",
            "=" * 71,
            *(f"{time}     0.43875 {tag:12}{12:28}" for time, tag in zip(times, heard.tag, strict=True)),
            "\nReceiver Sensor Messages:",
            "Date      Time      Sensor   Temp     Press   Battery  Tilt-X  Tilt-Y  Tilt-Z",
            "=" * 77,
            "04/11/31  21:44:00  T / P    1534         0",
        ]
        (folder / f"download_{receiver}.TXT").write_text("\n".join(lines) + "\n")
    own_sheets(data, folder, bare_code)
    return {"date_order": "month-first"}


def lotek_jsats(data, folder):
    for receiver, heard in by_receiver(data):
        days = (heard.time - pd.Timestamp("1899-12-30", tz="UTC")) / pd.Timedelta(days=1)
        lines = [f"{day:.8f},0.12345,{tag},{tag:X},512" for day, tag in zip(days, heard.tag, strict=True)]
        (folder / f"WHS4K-{receiver}_20310901.csv").write_text("\n".join(lines) + "\n")
    own_sheets(data, folder, jsats_code)
    return {"time_zone": "UTC"}


def ats(data, folder):
    for receiver, heard in by_receiver(data):
        lines = [
            "Site Name: ",
            "File Format Version: 1.0",
            "000000 0000 00 000 000 00,,,,05/01/2031 00:00:00,RTC,,,,,,,,",
        ]
        for time, code in zip(text(heard.time, AMERICAN), jsats_code(heard.tag), strict=True):
            lines.append(
                f"000111 0001 00 000 000 00,,,,{time}.000000, G72{code}7F, N/A,3.3,11.5, N/A,210, 240 13/31,160, "
            )
        (folder / f"SR{receiver}_310901_120000.csv").write_text("\n".join(lines) + "\n" + "\0" * 300)
    own_sheets(data, folder, jsats_code)
    return {"time_zone": "UTC"}


def _pacific(times):
    return text(times, "%m/%d/%Y %I:%M:%S %p", "Etc/GMT+8")


def ptagis_history(data, folder):
    def events(rows, name, comment=""):
        columns = {
            "Tag Code": pit_code(rows.tag),
            "Event Type Name": name,
            "Event Site Code Value": rows.station,
            "Event Date Time Value": _pacific(rows.time),
            "Event Conditional Comments Code": comment,
            "Mark Date MMDDYYYY": "1/1/2031",
        }
        return pd.DataFrame(columns)

    history = [events(data.releases, "Mark"), events(data.detections, "Observation")]
    history.append(events(data.recaptures, "Recapture", "RE M"))
    pd.concat(history).to_csv(folder / "Complete Tag History.csv", index=False, encoding="utf-16")
    return {}


def ptagis_details(data, folder):
    heard, fish = data.detections, data.releases
    tagging = {
        "Tag Code": pit_code(fish.tag),
        "Release Site Name": fish.station + " - A creek",
        "Release Date Time Value": _pacific(fish.time),
        "Length mm": 610,
    }
    interrogations = {
        "Tag Code": pit_code(heard.tag),
        "Site Name": heard.station + " - A dam",
        "Obs Time Value": _pacific(heard.time),
        "Antenna ID": "A1",
    }
    write(folder / "Tagging Details.csv", tagging)
    write(folder / "Interrogation Detail.csv", interrogations)
    own_sheets(data, folder, pit_code, ["recaptures"])
    return {}


def biomark(data, folder):
    """Half of the readers give their logs, and half a listing from Device Manager."""
    for receiver, heard in by_receiver(data):
        rows = list(zip(text(heard.time, "%m/%d/%Y %H:%M:%S.000"), pit_code(heard.tag), strict=True))
        if receiver % 2:
            lines = [
                "MSG: 01 00 05/01/2031 00:03:02.500 Erasing Entire Memory...",
                f"TAG: {receiver} 07 05/01/2031 00:04:17.140 3E7.0000001D07",
                *(f"TAG: {receiver} 03 {time} {code}" for time, code in rows),
            ]
        else:
            lines = [
                "Biomark Device Manager Version 1.2.16\nExport Date/Time: 9/24/2031 12:37:52 PM\n",
                "Scan Date   Scan Time     Download Date  Reader ID  Antenna ID  HEX Tag ID      Temperature,C",
                "----------  ------------  -------------  ---------  ----------  --------------  -------------",
                *(f"{time.replace(' ', '  ')}  09/24/2031     {receiver:<23}{code}" for time, code in rows),
            ]
        (folder / f"{receiver}.{'log' if receiver % 2 else 'txt'}").write_text("\n".join(lines) + "\n")
    own_sheets(data, folder, pit_code)
    return {"time_zone": "UTC"}


def biologic(data, folder):
    heard = data.detections
    detections = {"site": heard.station, "reader": "01", "antenna": 1, "detected": text(heard.time)}
    write(folder / "0LL_tagobs.csv", detections | {"tag": pit_code(heard.tag)})
    own_sheets(data, folder, pit_code, ["releases", "recaptures"])
    return {"time_zone": "UTC"}


WRITERS = [
    *(glatos, otn_matched, otn_qualified, otn_erddap, etn, imos, actel),
    *(vue, fathom, thelma, lotek_whs, lotek_jsats, ats),
    *(ptagis_history, ptagis_details, biomark, biologic),
]
